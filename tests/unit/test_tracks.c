#include "tracks_fixture.h"

static sightings read_text(const char *text, const char *keys) {
    return read_sightings(text, strlen(text), keys);
}

static void every_layout_gives_the_same_pair(void **state) {
    (void)state;
    static const double X[2][2] = {{2, 1}, {5, 4}}, V[2][2] = {{15, 0}, {-10, 5}};
    for (const track_layout *layout = LAYOUTS; layout < LAYOUTS + KF_COUNT(LAYOUTS); layout++) {
        sightings seen = read_text(layout->text, layout->keys);
        assert_ok(seen.status, &seen.error);
        assert_string_equal(seen.warning, "");
        assert_int_equal(seen.count, 2);
        for (int i = 0; i < 4; i++) {
            assert_near(seen.list[i / 2].x[i % 2], X[i / 2][i % 2], 1e-14);
            assert_near(seen.list[i / 2].v[i % 2], V[i / 2][i % 2], 1e-13);
            assert_near(seen.list[i / 2].weight, 1, 0);
        }
        free(seen.list);
    }
}

/* Parabolas that cross the seam, in shuffled rows with gaps, over several blocks of the file. */
static void differences_are_exact_on_parabolas(void **state) {
    (void)state;
    enum { TRACKS = 1000, FRAMES = 41, ROWS = TRACKS * FRAMES };
    uint64_t seed = 1;
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    fputs("id,frame,x,y\r\n", out);
    for (long row = 0; row < ROWS; row++) {
        int id = (int)(row * 7919 % ROWS) / FRAMES, frame = (int)(row * 7919 % ROWS) % FRAMES;
        double t = (frame - 20) / 25.0, v = id / 500.0 - 1;
        if (frame % 20 == 0 || uniform(&seed, 0, 1) < 0.6) {
            fprintf(out, "b%d,%d,%.17g,%.17g\r\n", id, frame, v + 3 * t,
                    fmod(10 + v * t + t * t, 10));
        }
    }
    fclose(out);
    assert_true(size > 1 << 20);
    sightings seen = read_sightings(text, size, "instant: 20, frame_rate: 25");
    assert_ok(seen.status, &seen.error);
    assert_int_equal(seen.count, TRACKS);
    for (const kf_sighting *one = seen.list; one < seen.list + seen.count; one++) {
        assert_near(one->v[0], 3, 1e-12);
        assert_near(one->v[1], one->x[0], 1e-12);
    }
    free(seen.list);
    free(text);
}

/* Each row is longer than a block of the file. */
static void a_wide_table_holds_100000_individuals(void **state) {
    (void)state;
    enum { COUNT = 100000 };
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    fputs("time", out);
    for (int i = 0; i < COUNT; i++) {
        fprintf(out, ",x%d,y%d", i, i);
    }
    for (int time = 0; time < 2; time++) {
        fprintf(out, "\n%d", time);
        for (int i = 0; i < COUNT; i++) {
            fprintf(out, ",%d,1.125", i * (1 + time));
        }
    }
    fclose(out);
    sightings seen = read_sightings(text, size, "instant: 0");
    assert_ok(seen.status, &seen.error);
    assert_int_equal(seen.count, COUNT);
    for (int i = 0; i < COUNT; i++) {
        assert_near(seen.list[i].v[0], i, 0);
    }
    free(seen.list);
    free(text);
}

static void what_could_be_misread_is_refused(void **state) {
    (void)state;
    static const char *const CASES[][3] = {
        {"frame,x,y,vx,vy\n3,1,1,0,0\n7,1,1,0,0\n", "", "its frame runs from 3 to 7"},
        {"t,x,y,vx,vy\n0.5,1,1,0,0\n1,1,1,0,0\n", "instant: 0.6", "the nearest is 0.5"},
        {"time,x,y,vx,vy\n7:00,1,1,0,0\n7:01,1,1,0,0\n", "", ":3: the instants must be numbers"},
        {"x,y,vx,vy\n1,1,0,0\n", "instant: 1", "needs a column of frames or times"},
        {"bird id x y vx vy fx\n1 1 1 0 0 7\n", "",
         ":2: the row has 6 cells, but the header has 7"},
        {"a,px,py\n1,1,1\n", "", "the columns are a, px, py. Write initial.columns: {x: COLUMN"},
        {"1 1 1 1\n", "columns: {x: 1, y: 5}", "no column '5'"},
        {"x,y,vx\n1,1,0\n", "", "some axes have no column of velocity"},
        {"frame,x,y,vx,vy,frame\n1,1,1,0,0,1\n1,1,1,0,0,2\n", "",
         "'frame' twice, and the two differ on line 3"},
        {"id,frame,x,y\n1,1,1,1\n1,2,2,1\n", "instant: 1", "give initial.frame_rate"},
        {"id,t,x,y\n1,1,1,1\n1,1,2,1\n", "", "also on line"},
        {"id,t,x,y\n1,1,1,1\n1,2,2,1\n1,2,3,1\n", "instant: 1", ":4: this individual is also on"},
        {"id,frame,t,x,y\n1,1,0,1,1\n1,2,0,2,1\n", "instant: 1", ":2: along this track the time"},
        {"id,t,x,y\n1,1,1,1\n", "", "has no individual at time 1"},
        {"id,t,x1,y1,x2,y2\n1,1,1,1,2,2\n", "", "may be corners of a box"},
        {"x1,y1,vx1,vy1\n1,1,0,0\n2,1,0,0\n", "", "its frame runs from 1 to 2"},
        {"id,t,x,y\n1,01/02/2020,1,1\n1,02/02/2020,2,1\n", "instant: 0", "Python (pandas)"},
        {"id,t,x,y\n1,2020-02-01,1,1\n1,12:00:00,2,1\n", "instant: 0", ":3: the instants must"},
        {"id,t,x,y\n1,1,1,1\n1,2,2,1\n", "instant: 3", "They run from 1 to 2"},
        {"id,frame,x,y\n1,1,1,1\n1,2,2,1\n", "instant: 1.4, frame_rate: 1", "the nearest is 1"},
        {"bodyparts,nose,nose,tail,tail\ncoords,x,y,x,y\n0,1,1,2,2\n", "frame_rate: 1",
         "initial.select: {bodyparts: nose}"},
        {",Runner2,,Runner1,Time\n1,1,2,2,0\n", "", "'Runner1' has no y"},
        {"t,px1,py1,\n1,1,1,\n", "", "no column 'x'"},
        {"2\nframe\nA 1 1 0 0\nA 2 2 0 0\n2\nframe\nA 1 1 0 0\n",
         "columns: {x: 2, y: 3, vx: 4, vy: 5}", "Python (pandas)"},
        {DUMP("1", "xy xz yz\n0 1 0.5\n0 1 0\n0 1 0\n", "id x y ix iy") "1 0 0 0 1\n",
         "frame_rate: 1", ":10: scaled positions and image flags need"},
        {"t,x1,y1,x2\n1,1,1,2\n", "", "'x2' has no y"},
        {"x,y,vx,vy,type\n1,1,0,0,a\n", "select: {type: b}", "none of the 1 rows"},
        {DUMP("1", "xy xz yz\n0 1 0.5\n0 1 0\n0 1 0\n", "xs ys vx vy") "0 0 0 0\n", "",
         ":10: scaled positions and"},
        {DUMP("1", BOX, "x y vx vy") "1 2 3 4\n" DUMP("2", BOX, "vx vy x y"), "",
         ":19: the columns are not"},
        {"\x89HDF\r\n\x1a\n\1\2", "", "export CSV"}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        sightings seen = read_text(CASES[i][0], CASES[i][1]);
        assert_refused(seen.status, &seen.error, CASES[i][2]);
        free(seen.list);
    }
}

static void what_is_doubtful_gets_a_warning(void **state) {
    (void)state;
    static const char *const CASES[][3] = {
        {"x,y,vx,vy,Weight (g)\n1,1,0,0,80\n", "", "like a body weight"},
        {"x,y,vx,vy,Weight (g)\n1,1,0,0,80\n", "columns: {weight: none}", NULL},
        {"x (cm),y (cm),vx (m/s),vy (m/s)\n1,1,0,0\n", "", "the units differ"},
        {"x,y,vx,vy\npx,px,mm/s,mm/s\n1,1,0,0\n", "", "the units differ"},
        {"x_um,y [microns],vx,vy\n1,1,0,0\n", "", NULL},
        {"id,image,x,y,vx,vy\n1,1,1,1,0,0\n1,2,1,1,0,0\n", "", "also on line"},
        {"id,t,x,y\n1,0.5,1,1\n1,1,2,1\n", "instant: 1, frame_rate: 2", "frame_rate is not used"},
        {"id,t (s),x,y\n1,1,1,1\n1,2,2,1\n", "instant: 1, frame_rate: 2", "frame_rate is not used"},
        {"id,frame,x,y\n1,1,1,1\n1,2,2,1\n2,0,1,1\n2,2,1,1\n3,0,1,1\n3,2,1,1\n",
         "instant: 1, frame_rate: 1", "2 individuals are left out"},
        {"X#wcentroid,Y#wcentroid,VX,VY\n1,1,0,0\n", "", "are the head's"},
        {"id,x,y,vx,vy\nNA,1,1,0,0\nNA,2,1,0,0\n", "", NULL}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        sightings seen = read_text(CASES[i][0], CASES[i][1]);
        assert_ok(seen.status, &seen.error);
        if (CASES[i][2] ? !strstr(seen.warning, CASES[i][2]) : seen.warning[0] != '\0') {
            fail_msg("%s gave the warning '%s'", CASES[i][0], seen.warning);
        }
        free(seen.list);
    }
}

/* A central difference at frame 3 needs the frames 2 to 4, and a given velocity only frame 3. */
static void a_garbled_cell_is_refused_only_if_it_is_needed(void **state) {
    (void)state;
    for (int round = 0; round < 14; round++) {
        int garbled = round / 2, given = round % 2;
        char text[256], words[64];
        int length = snprintf(text, sizeof text, "id,frame,x,y%s\n", given ? ",vx,vy" : "");
        for (int frame = 0; frame < 7; frame++) {
            length += snprintf(text + length, sizeof text - (size_t)length, "1,%d,%d,%s%s\n", frame,
                               frame, frame == garbled ? "oops" : "1", given ? ",2,0" : "");
        }
        sightings seen = read_text(text, given ? "instant: 3" : "instant: 3, frame_rate: 2");
        if (abs(garbled - 3) <= !given) {
            snprintf(words, sizeof words, ":%d: 'oops' in column y", garbled + 2);
            assert_refused(seen.status, &seen.error, words);
        } else {
            assert_ok(seen.status, &seen.error);
            assert_near(seen.list[0].v[0], 2, 1e-14);
        }
        free(seen.list);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_layout_gives_the_same_pair),
        cmocka_unit_test(differences_are_exact_on_parabolas),
        cmocka_unit_test(a_wide_table_holds_100000_individuals),
        cmocka_unit_test(what_could_be_misread_is_refused),
        cmocka_unit_test(a_garbled_cell_is_refused_only_if_it_is_needed),
        cmocka_unit_test(what_is_doubtful_gets_a_warning)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
