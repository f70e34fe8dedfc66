"""Each species of a real run, as the table, the reader, XDMF and kinflock-plot give it. The species
feel only themselves, with phi = 1, so that each cools at a rate of twice its mass."""

from xml.etree import ElementTree

import h5py
import kinflock
import numpy as np
import pytest
from harness import run
from kinflock import line

# Mass, then each stream's velocity. The names are out of order, and YAML could misread them.
SPECIES = {"no": (1.0, [0.5]), "007": (0.25, [-1.0, 1.0])}
TEMPERATURE = 1e-4


@pytest.fixture(scope="module", params=[1, 2])
def out(request, tmp_path_factory):
    dim = request.param
    species = [{"name": name,
                "feels": {other: {"influence": 0} for other in SPECIES if other != name},
                "initial": {"maxwellians": [
                    {"density": f"{mass / len(streams)}*(1 + 0.2*cos(2*pi*x))",
                     "velocity": velocity, "temperature": TEMPERATURE} for velocity in streams]}}
               for name, (mass, streams) in SPECIES.items()]
    deck = {"model": "cucker-smale", "influence": 1, "species": species, "time": {"end": 0.2},
            "space": {"lower": 0, "upper": 1, "cells": [16, 4][:dim], "boundary": "periodic"},
            "velocity": {"cells": 21}, "output": {"distribution": True}}
    done = run(deck, tmp_path_factory.mktemp("species") / "out", ranks=dim)
    return kinflock.Run(done.directory)


def test_the_table_has_each_species(out):
    table, dim = out.diagnostics, out.snapshots[0].dim
    for name, (mass, streams) in SPECIES.items():
        np.testing.assert_allclose(table[f"{name}.mass"], mass, rtol=1e-12)
        np.testing.assert_allclose(table[f"{name}.momentum_x"], mass * np.mean(streams), atol=1e-9)
        exact = dim * (TEMPERATURE + np.var(streams)) * np.exp(-2 * mass * table["time"])
        np.testing.assert_allclose(table[f"{name}.variance"], exact, rtol=2e-3)


def test_the_reader_has_each_species_and_its_f(out):
    first, last = out.snapshots
    assert list(last.species) == list(SPECIES)
    np.testing.assert_allclose(sum(each.density[:] for each in last.species.values()),
                               last.density[:], rtol=1e-13)
    velocities = np.outer([-1, 0.5, 1], np.ones(first.dim))
    for name, (mass, streams) in SPECIES.items():
        view = first.species[name]
        assert len(view.populations) == len(streams)
        peak = view.density[:][..., None] / len(streams) / (2 * np.pi * TEMPERATURE)**(view.dim / 2)
        np.testing.assert_allclose(view.f(velocities), peak * np.isin([-1, 0.5, 1], streams),
                                   rtol=0.05, atol=1e-9)
        assert last.species[name].density[:].mean() == pytest.approx(mass)


def test_xdmf_has_each_species(out):
    grids = ElementTree.parse(out.directory / "snapshots.xmf").findall("*/Grid/Grid")
    assert len(grids) == 2
    for grid, snapshot in zip(grids, out.snapshots):
        items = {each.get("Name"): each.find("DataItem") for each in grid.iter("Attribute")}
        for name, view in snapshot.species.items():
            for field in ("density", "velocity", "temperature"):
                item = items[f"{name}.{field}"]
                path, dataset = item.text.split(":")
                with h5py.File(out.directory / path) as file:
                    assert np.array_equal(file[dataset], view[field])
                    assert np.prod(np.int_(item.get("Dimensions").split())) == file[dataset].size


@pytest.mark.parametrize("out", [1], indirect=True)
def test_the_picture_of_f_names_each_population(out):
    titles = [axes.get_title() for axes in line.distribution_figure("", out.snapshots[:1]).axes]
    assert titles[1:4] == ["g of no", "g of 007, stream 1", "g of 007, stream 2"]


@pytest.mark.slow
def test_paraview_shows_each_species(out):
    simple = pytest.importorskip("paraview.simple")
    to_numpy = pytest.importorskip("vtkmodules.util.numpy_support").vtk_to_numpy
    source = simple.XDMFReader(FileNames=[str(out.directory / "snapshots.xmf")])
    source.UpdatePipeline(0.2)
    arrays = source.GetClientSideObject().GetOutputDataObject(0).GetPointData()
    for name, view in out.snapshots[-1].species.items():
        assert np.array_equal(to_numpy(arrays.GetArray(f"{name}.density")), view.density[:].ravel())
