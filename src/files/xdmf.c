#include "files/xdmf.h"

#include "files/hdf5/file.h"

#include <math.h>
#include <stdio.h>

#define REALS "NumberType=\"Float\" Precision=\"8\""

static const char OPENING[] =
    "<?xml version=\"1.0\"?>\n"
    "<Xdmf Version=\"2.0\">\n"
    " <Domain>\n"
    "  <Information Name=\"format_version\" Value=\"2\"/>\n"
    "  <Grid Name=\"kinflock\" GridType=\"Collection\" CollectionType=\"Temporal\">\n";
static const char CLOSING[] = "  </Grid>\n </Domain>\n</Xdmf>\n";

kf_status kf_xdmf_open(kf_journal *xdmf, const kf_directory *directory, kf_error *error) {
    kf_path path = kf_directory_path(directory, (kf_entry){.kind = KF_XDMF});
    kf_status status = kf_journal_begin(xdmf, path.text, CLOSING, error);
    KF_THEN(status, kf_journal_append(xdmf, OPENING, error));
    return kf_journal_publish(xdmf, status, error);
}

void kf_xdmf_read_times(const kf_directory *directory, int64_t count, double *times) {
    static const char timed[] = "<Time Value=\"", named[] = "\"HDF\">snapshot_";
    for (int64_t n = 0; n < count; n++) {
        times[n] = NAN;
    }
    FILE *file = fopen(kf_directory_path(directory, (kf_entry){.kind = KF_XDMF}).text, "r");
    char line[512], *end = NULL;
    for (double time = NAN; file && fgets(line, sizeof line, file);) {
        if (strstr(line, timed)) {
            time = strtod(strstr(line, timed) + strlen(timed), &end);
            time = *end == '"' ? time : NAN;
        } else if (strstr(line, named)) {
            int64_t n = strtoll(strstr(line, named) + strlen(named), &end, 10);
            if (*end == '.' && n >= 0 && n < count && isnan(times[n])) {
                times[n] = time;
            }
            time = NAN;
        }
    }
    if (file) {
        fclose(file);
    }
}

/* The points of a rectilinear mesh, always in three dimensions, are the cells' centres. */
static void describe_mesh(FILE *out, const kf_grid *grid, const char *file) {
    fprintf(out, "    <Topology TopologyType=\"3DRectMesh\" Dimensions=\"%d %d %d\"/>\n",
            grid->box[2], grid->box[1], grid->box[0]);
    fputs("    <Geometry GeometryType=\"VXVYVZ\">\n", out);
    for (int k = 0; k < KF_MAX_DIM; k++) {
        fprintf(out, "     <DataItem Dimensions=\"%d\" " REALS, grid->box[k]);
        if (k < grid->dim) {
            fprintf(out, " Format=\"HDF\">%s:/%c</DataItem>\n", file, "xyz"[k]);
        } else {
            fputs(" Format=\"XML\">0</DataItem>\n", out);
        }
    }
    fputs("    </Geometry>\n", out);
}

/* A species' name is all letters, digits, _ and -, and so is plain text in XML. */
static void describe_field(FILE *out, const kf_grid *grid, const char *file, const char *species,
                           const char *name, int components) {
    fprintf(out, "    <Attribute Name=\"%s%s%s\" AttributeType=\"%s\" Center=\"Node\">\n",
            species ? species : "", species ? "." : "", name, components > 1 ? "Vector" : "Scalar");
    fprintf(out, "     <DataItem Dimensions=\"%d %d %d", grid->box[2], grid->box[1], grid->box[0]);
    if (components > 1) {
        fprintf(out, " %d", components);
    }
    fprintf(out, "\" " REALS " Format=\"HDF\">%s:", file);
    if (species) {
        fprintf(out, "/species/%s", species);
    }
    fprintf(out, "/%s</DataItem>\n    </Attribute>\n", name);
}

/* 0 if the snapshot cannot tell. */
static long long count_rows(const char *path, const char *name) {
    kf_file file;
    kf_error unused;
    kf_status status = kf_file_open(&file, MPI_COMM_SELF, path, &unused);
    hid_t dataset = H5Dopen2(file.id, name, H5P_DEFAULT), space = H5Dget_space(dataset);
    long long count = H5Sget_simple_extent_npoints(space);
    H5Sclose(space);
    H5Dclose(dataset);
    return kf_file_close(&file, status, &unused) == KF_OK && count > 0 ? count : 0;
}

static void describe_column(FILE *out, const char *group, const char *name, long long count,
                            int width) {
    fprintf(out, "     <DataItem Dimensions=\"%lld %d\" %s Format=\"HDF\">%s/%s</DataItem>\n",
            count, width, strcmp(name, "id") == 0 ? "NumberType=\"Int\" Precision=\"8\"" : REALS,
            group, name);
}

static void describe_individuals(FILE *out, const kf_deck *species, const char *path,
                                 const char *file) {
    kf_path group = kf_disk_path("%s%s/individuals", species->name ? "/species/" : "",
                                 species->name ? species->name : "");
    long long count = count_rows(path, kf_disk_path("%s/id", group.text).text);
    int dim = species->dim;
    if (count == 0) {
        return;
    }
    group = kf_disk_path("%s:%s", file, group.text);
    fprintf(out, "   <Grid Name=\"%s%sindividuals\" GridType=\"Uniform\">\n",
            species->name ? species->name : "", species->name ? "." : "");
    fprintf(out,
            "    <Topology TopologyType=\"Polyvertex\" NumberOfElements=\"%lld\" "
            "NodesPerElement=\"1\"/>\n",
            count);
    fprintf(out, "    <Geometry GeometryType=\"%s\">\n", dim == 3 ? "XYZ" : "XY");
    describe_column(out, group.text, "position", count, dim);
    fputs("    </Geometry>\n", out);
    static const char *const NAMES[] = {"id", "mass", "velocity"};
    for (int n = 0; n < 3; n++) {
        int width = n < 2 ? 1 : dim;
        fprintf(out, "    <Attribute Name=\"%s\" AttributeType=\"%s\" Center=\"Node\">\n", NAMES[n],
                width > 1 ? "Vector" : "Scalar");
        describe_column(out, group.text, NAMES[n], count, width);
        fputs("    </Attribute>\n", out);
    }
    fputs("   </Grid>\n", out);
}

kf_status kf_xdmf_append(kf_journal *xdmf, const kf_directory *directory, const kf_deck *deck,
                         const kf_grid *grid, kf_entry snapshot, double time, kf_error *error) {
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    if (!out) {
        return kf_disk_fail("write", xdmf->path.text, error);
    }
    kf_path file = kf_directory_name(snapshot);
    bool points = deck->dim > 1 && kf_deck_uses(deck, KF_AS_INDIVIDUALS); /* XDMF has none in 1D */
    static const char CELLS[] = "   <Grid Name=\"flock\" GridType=\"Uniform\">\n";
    fputs(points ? "   <Grid Name=\"all\" GridType=\"Collection\" CollectionType=\"Spatial\">\n"
                 : CELLS,
          out);
    fprintf(out, "    <Time Value=\"%.17g\"/>\n", time);
    fputs(points ? CELLS : "", out);
    describe_mesh(out, grid, file.text);
    for (int s = -1; s < (deck->species->name ? deck->species_count : 0); s++) {
        const char *species = s < 0 ? NULL : deck->species[s].name;
        describe_field(out, grid, file.text, species, "density", 1);
        describe_field(out, grid, file.text, species, "velocity", grid->dim);
        describe_field(out, grid, file.text, species, "temperature", 1);
    }
    fputs("   </Grid>\n", out);
    for (int s = 0; points && s < deck->species_count; s++) {
        if (deck->species[s].method == KF_AS_INDIVIDUALS) {
            describe_individuals(out, &deck->species[s],
                                 kf_directory_path(directory, snapshot).text, file.text);
        }
    }
    fputs(points ? "   </Grid>\n" : "", out);
    kf_status status = fclose(out) == 0 ? kf_journal_append(xdmf, text, error)
                                        : kf_disk_fail("write", xdmf->path.text, error);
    free(text);
    return status;
}
