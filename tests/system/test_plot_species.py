"""The reader and kinflock-plot on species, streams, sweeps and estimated errors. The files are
written here from closed forms, as docs/formats.md describes them."""

from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
import yaml

import kinflock
from kinflock import decay, line, sweep_plot

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")
NAMES = [r"_$\oops{", "007"]  # not in alphabetical order
X, XI = (np.arange(40) + 0.5) / 10 - 2, np.linspace(-6, 6, 49)
# species, peak density, velocity, deviation
STREAMS = [(0, 1.0, 1.5, 1e-7), (0, 0.3, -1.0, 1e-5), (1, 0.5, 0.0, 0.2)]


def write_group(group, streams):
    """g and the frame are those of the first stream, and so exact only for a single one."""
    _, _, velocity, deviation = streams[0]
    density = sum(stream[1] for stream in streams) * np.exp(-X**2)
    group.update(density=density, velocity=np.full((40, 1), velocity), xi_x=XI, drift=[velocity],
                 temperature=np.full(40, deviation**2), log_omega=np.full(40, -np.log(deviation)),
                 g=np.outer(density, np.exp(-XI**2 / 2) / np.sqrt(2 * np.pi)),
                 frame_velocity=0.1 * X[:, None])


def write_run(directory, noise=0.1, end=4, **keys):
    directory.mkdir(parents=True)
    deck = {"model": "none", "parameters": {"sigma": noise}, "noise": noise**2, "time": {"end": 4},
            "space": {"boundary": ["wall"]}, "species": [{"name": name} for name in NAMES],
            "output": {"directory": str(directory)}, **keys}
    with h5py.File(directory / "snapshot_0000.h5", "w") as file:
        file.attrs.update(format_version=2, time=0.0, step=0,
                          deck=yaml.safe_dump(deck).replace("'007'", "007"))
        file["x"] = X
        write_group(file, STREAMS)
        for index, name in enumerate(NAMES):
            write_group(file.create_group(f"species/{name}"),
                        [stream for stream in STREAMS if stream[0] == index])
        for number, stream in enumerate(STREAMS):
            write_group(file.create_group(f"populations/{number}"), [stream])
            file[f"populations/{number}"].attrs["species"] = stream[0]
    time = np.linspace(0, end, 41)
    columns = {"time": time, "mass": 1 + 0 * time, "momentum_x": np.sin(time),
               "log_variance": np.log(noise * (1.01 - np.exp(-3 * time))), "log_max_f": 2 * time,
               "order_parameter": 1 - noise * time / 4, "free_energy": -time}
    columns.update({f"{name}.{key}": columns[key] / (2 + index) for index, name in enumerate(NAMES)
                    for key in ("mass", "momentum_x", "log_variance", "order_parameter")})
    np.savetxt(directory / "diagnostics.csv", np.transpose(list(columns.values())), delimiter=",",
               header=",".join(columns), comments="")
    return directory


@pytest.fixture
def run(tmp_path):
    return kinflock.Run(write_run(tmp_path / "run"))


def test_f_is_the_sum_of_the_exact_parts(run):
    whole = run.snapshots[0]
    assert list(whole.species) == NAMES
    velocities = np.array([1.5, -1, 0.2]) + 0.1 * X[7]
    for view, members in ((whole, (0, 1)), *zip(whole.species.values(), [(0,), (1,)])):
        exact = sum(peak * np.exp(-X[7]**2 - ((velocities - 0.1 * X[7] - mean) / width)**2 / 2)
                    / (np.sqrt(2 * np.pi) * width)
                    for species, peak, mean, width in STREAMS if species in members)
        np.testing.assert_allclose(view.f(velocities, 7), exact, rtol=1e-6, atol=1e-5)
    np.testing.assert_allclose(whole.species["007"].density[:], 0.5 * np.exp(-X**2))
    assert whole.species["007"].species == {}


def test_threads_far_thinner_than_a_pixel_show_with_their_mass(run):
    image = line.distribution_figure("", [run.snapshots[0].species[NAMES[0]]]).axes[0].images[0]
    left, right, bottom, top = image.get_extent()
    pixels = image.get_array()
    v = np.linspace(bottom, top, len(pixels))
    mass = pixels.mean(axis=1) * (right - left) * (top - bottom) / len(v)
    for rows, peak in ((v > 1.1, 1), (v < -0.75, 0.3)):
        assert mass[rows].sum() == pytest.approx(peak * np.exp(-X**2).sum() / 10, rel=2e-3)


def test_each_species_has_its_curves_and_only_a_straight_line_has_a_rate(run):
    legends = {axes.get_ylabel(): axes.get_legend_handles_labels()[1]
               for axes in decay.decay_figure(run).axes}
    assert legends["variance of velocity"] == [" all", r" _\$\oops{", " 007"]
    assert legends["max f"] == [" rate +2"] and legends["energy"] == [" free"]
    assert len(legends["order parameter"]) == 3 and "angular momentum" not in legends


def test_the_band_is_the_estimated_error_as_far_as_it_is_known(run):
    (run.directory / "errors.csv").write_text(
        "time,density,momentum,variance,more\n0,0,0,0,7\n2,1e-3,1e-2,0.25,7\n")
    band, = decay.decay_figure(run).axes[0].collections
    corners = band.get_paths()[0].vertices
    last = corners[corners[:, 0] == corners[:, 0].max()]
    assert last[0, 0] == 2 and np.ptp(last[:, 1]) == pytest.approx(2 * np.log10(1.25))


@pytest.mark.slow
def test_each_species_has_its_pictures(run, main):
    assert main(run.directory) == 0
    assert {path.stem for path in run.directory.glob("*.png")} == {"decay"} | {
        kind + suffix for kind in ("fields", "distribution")
        for suffix in ("", *(f"-{name}" for name in NAMES))}
    write_run(run.directory.with_name("other"), 0.2)
    assert main(run.directory.parent) == 0
    assert {path.stem for path in run.directory.parent.glob("*.png")} == {"comparison", "sweep"}


def test_one_file_takes_the_pictures(run, main, tmp_path, capsys):
    only = ["--only", "fields", "--only", f"fields-{NAMES[0]}"]
    assert main(run.directory, "--output", tmp_path / "fig.pdf", *only) == 0
    assert b"/Count 2" in (tmp_path / "fig.pdf").read_bytes()
    assert main(run.directory, "--output", tmp_path / "fig.SVG", *only, "--times", 9) == 0
    assert len(ElementTree.parse(tmp_path / "fig.SVG").getroot()) == 2
    assert "--times 9 is past the end" in capsys.readouterr().err
    assert main(run.directory, "--only", "feilds") == 2
    assert "fields-007" in capsys.readouterr().err and not list(run.directory.glob("*.png"))


def test_a_sweep_is_drawn_against_the_key_that_varies(main, tmp_path):
    for name, noise, end in (("2.25", 0.4, 4), ("2.5", 0.1, 4), ("10", 0.2, 2)):
        write_run(tmp_path / name, noise, end)
    (tmp_path / "3").mkdir()
    runs = sweep_plot.runs_within(tmp_path)
    assert sweep_plot.varied(runs) == {"parameters.sigma": [0.4, 0.1, 0.2]}
    curve, hollow, *_ = sweep_plot.sweep_figure("", runs, sweep_plot.varied(runs)).axes[2].lines
    np.testing.assert_allclose(curve.get_xydata(), [[0.1, 0.9], [0.2, 0.9], [0.4, 0.6]])
    assert list(hollow.get_xdata()) == [0.2]
    write_run(tmp_path / "11", 0.1, model="$_")
    runs = sweep_plot.runs_within(tmp_path)
    assert list(sweep_plot.varied(runs)) == ["parameters.sigma", "model"]
    assert main(tmp_path, "--only", "sweep") == 0
    assert {path.name for path in tmp_path.glob("*.png")} == {"sweep.png"}
