/* One pair of individuals in the layouts that trackers write. At frame 2, or time 0.2, they are at
 * (2, 1) and (5, 4), with velocities (15, 0) and (-10, 5). */
#ifndef KF_TESTS_TRACKS_FIXTURE_H
#define KF_TESTS_TRACKS_FIXTURE_H

#include "deck_fixture.h"
#include "input/tracks/tracks.h"

typedef struct {
    const char *text, *keys; /* the file, and the rest of the deck's `initial` */
} track_layout;

#define DUMP(step, box, headings)                                               \
    "ITEM: TIMESTEP\n" step "\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS " box \
    "ITEM: ATOMS " headings "\n"
#define BOX "pp pp pp\n0 10\n-1 9\n0 1\n"

static const track_layout LAYOUTS[] = {
    /* PedPy */
    {"ID,Frame,x,y,v_x,v_y\n1,1,1,1,0,0\n1,2,2,1,15,0\n2,2,5,4,-10,5\n", "instant: 2"},
    /* TRex's files, joined; X is the head */
    {"frame,VX#wcentroid,VY#wcentroid,X#wcentroid (cm),X (cm),Y#wcentroid (cm),Y (cm),frame,time\n"
     "2.000,15,0,2,7,1,7,2.000,0.2\n2.000,-10,5,5,inf,4,inf,2.000,0.2\n"
     "2.000,0,0,inf,inf,inf,inf,2.000,0.2\n",
     "instant: 2"},
    /* PeTrack; the second track ends at the instant */
    {"# framerate: 10 fps\n# z: 3d position or height\n# id frame x/m y/m z/m\n"
     "1\t1\t1\t1\t2\n1\t2\t2\t1\t2\n1\t3\t4\t1\t2\n2\t1\t6\t3.5\t2\n2\t2\t5\t4\t2\n",
     "instant: 2, frame_rate: 10"},
    /* ETH */
    {"  2.0e+00  1.0e+00  2  0  1  15  0  0\n  2.0e+00  2.0e+00  5  0  4  -10  0  5\n  3 1 4 0 1 0 "
     "0 0\n",
     "instant: 2, columns: {frame: 1, id: 2, x: 3, y: 5, vx: 6, vy: 8}"},
    /* Pathfinder, where v is the speed; the second track starts at the instant */
    {"\"t\",\"id\",\"x\",\"y\",\"v\",\"place\"\n\"s\",\"\",\"m\",\"m\",\"m/"
     "s\",\"\"\n0.100,1,1,1,9,\"hall\"\n"
     "0.200,1,2,1,9,\"hall\"\n0.200,2,5,4,9,\"\"\n0.300,1,4,1,9,\"hall\"\n0.300,2,4,4.5,9,\"\"\n",
     "instant: 0.2"},
    /* AnimalTA, whose times are rounded */
    {"Frame;Time;X_Arena0_Ind0;Y_Arena0_Ind0;X_Arena1_Ind0;Y_Arena1_Ind0\r\n"
     "1;0,1;1;1;6;3,5\r\n2;0,22;2;1;5;4\r\n3;0,3;4;1;4;4,5\r\n",
     "instant: 2"},
    /* TrackMate, in no order, with a spot that is in no track */
    {"LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_T,FRAME\nLabel,Spot ID,Track "
     "ID,X,Y,T,Frame\n"
     ",,,(micron),(micron),(sec),\nID1,1,0,4,1,0.3,3\nID2,2,0,2,1,0.2,2\nID3,3,,7,7,0.2,2\n"
     "ID4,4,1,5,4,0.2,2\nID5,5,0,1,1,0.1,1\nID6,6,1,6,3.5,0.1,1\nID7,7,,8,8,0.1,1\n",
     "instant: 2"},
    /* idtracker.ai; the first was lost for a frame, on a parabola, and the third is seen once */
    {"seconds,x1,y1,x2,y2,x3,y3\n0.1,1,1,6,3.5,nan,nan\n0.2,2,1,5,4,7,7\n0.3,nan,nan,4,4.5,nan,"
     "nan\n"
     "0.4,7,1,0,0,nan,nan\n",
     "instant: 0.2"},
    /* LAMMPS, with positions or shares of the box */
    {DUMP("1", BOX, "id type x y vx vy fx") "1 1 1 1 0 0 7\n" DUMP(
         "2", BOX, "id type x y vx vy fx") "1 1 2 1 15 0 7\n3 2 6 6 6 6 7\n2 1 5 4 -10 5 7\n",
     "instant: 2, select: {type: 1}"},
    {DUMP("2", BOX, "id xs ys") "1 0.2 0.2\n2 0.5 0.5\n" DUMP(
         "3", BOX, "id xs ys") "2 0.4 0.55\n1 0.35 0.2\n",
     "instant: 2, frame_rate: 10"},
    {"ITEM: ATOMS id x y vx vy fx fy\n1 2 1 15 0 7 9\n2 5 4 -10 5 7 9\n", ""},
    /* LAMMPS's own box is periodic along x, though the deck's is not */
    {DUMP("1", BOX, "id x y") "1 9 1\n2 7 3\n" DUMP("2", BOX, "id x y") "1 2 1\n2 5 4\n",
     "instant: 2, frame_rate: 5"},
    /* more than half a box between frames: unwrapped, with image flags, and with both positions */
    {DUMP("1", BOX, "id xu yu") "1 -28 1\n2 25 -6\n" DUMP("2", BOX, "id xu yu") "1 2 1\n2 5 4\n",
     "instant: 2, frame_rate: 0.5"},
    {DUMP("1", BOX, "id x y ix iy") "1 2 1 -3 1\n2 5 4 2 -1\n" DUMP(
         "2", BOX, "id x y ix iy") "1 2 1 0 1\n2 5 4 0 0\n",
     "instant: 2, frame_rate: 0.5"},
    {DUMP("1", BOX, "id x y xu yu") "1 2 1 -18 1\n2 5 4 25 -6\n" DUMP(
         "2", BOX, "id x y xu yu") "1 2 1 12 1\n2 5 4 5 4\n",
     "instant: 2, frame_rate: 0.5"},
    /* Imaris, whose Time counts frames */
    {"Position\n ==========\nPosition X,Position Y,Unit,Time,TrackID,ID,\n0.5,1,um,1,100,0,\n"
     "6,3.5,um,1,101,1,\n2,1,um,2,100,2,\n5,4,um,2,101,3,\n",
     "instant: 2, frame_rate: 10"},
    /* Vadere, with a clock for each; the third has left, and the fourth is yet to come */
    {"pedestrianId simTime startX-PID1 startY-PID1\n1 0.1 0.5 1\n2 0.16 5.4 3.8\n3 0.1 1 1\n"
     "3 0.15 2 2\n2 0.26 4.4 4.3\n1 0.3 3.5 1\n4 0.25 1 1\n4 0.35 2 2\n",
     "instant: 0.2, columns: {x: startX-PID1, y: startY-PID1}"},
    /* the same with velocities, across the seam */
    {"id,t,x,y,vx,vy\n1,0,1,3,14,1\n1,4,5,5.5,0,0\n1,2,3,9,16,-1\n2,1,5,4,-10,5\n", "instant: 1"},
    /* GPS collars, over a leap day's end and in several zones */
    {"id,timestamp,x,y\na,2020-02-29T23:59:59.9Z,0.5,1\na,2020-03-01 00:00,2,1\n"
     "b,2020-03-01 01:59:59.9+02:00,6,3.5\nb,2020/03/01 00:00:00.1 UTC,4,4.5\n",
     "instant: 0.1"},
    {"id,date,time,x,y\na,2019-12-31,23:59:59.9,0.5,1\nb,2019-12-31,23:59:59.9,6,3.5\n"
     "a,2020-01-01,00:00:00,2,1\nb,2020-01-01,00:00:00,5,4\n",
     "instant: 0.1"},
    {"id,frame,time,x,y\na,1,9:59:59.9,0.5,1\nb,1,9:59:59.9,6,3.5\na,2,10:00:00,2,1\n"
     "b,2,10:00:00,5,4\n",
     "instant: 2"},
    /* idTracker, where a row is a frame, even an empty one */
    {"X1\tY1\tProbId1\tX2\tY2\tProbId2\t\n-1\t1\tNaN\t7\t3\tNaN\n\t\t\t\t\t\n2\t1\t1\t5\t4\t1\n",
     "instant: 3, frame_rate: 10"},
    /* Metrica */
    {",,,Home,,Home,,,\n,,,11,,1,,,\nPeriod,Frame,Time [s],Player11,,Player1,,Ball,\n"
     "1,1,0.1,0.5,1,6,3.5,7,7\n1,2,0.2,2,1,5,4,8,8\n",
     "instant: 2"},
    /* DeepLabCut */
    {"scorer,d,d,d,d,d,d,d,d,d,d,d,d\nindividuals,a,a,a,a,a,a,b,b,b,b,b,b\n"
     "bodyparts,nose,nose,nose,Back,Back,Back,nose,nose,nose,Back,Back,Back\n"
     "coords,x,y,likelihood,x,y,likelihood,x,y,likelihood,x,y,likelihood\n"
     "0,,,,,,,,,,,,\n1,7,7,1,0.5,1,1,7,7,1,6,3.5,1\n2,7,7,1,2,1,1,,,,5,4,1\n",
     "instant: 2, frame_rate: 10, select: {bodyparts: back}"},
    /* XYZ, whose second line has as many cells as the others */
    {"2\nLattice=\"5 0 0 0 5 0 0 0 5\" Properties=species:S:1:pos:R:3:velo:R:3:forces:R:3\n"
     "A 2 1 0 15 0 0 7 7 7\nA 5 4 0 -10 5 0 7 7 7\n",
     "columns: {x: 2, y: 3, vx: 5, vy: 6}"},
    /* R's write.table */
    {"\"x\" \"y\" \"vx\" \"vy\" \"weight_kg\"\n\"1\" 2 1 15 0 70\n\"2\" 5 4 -10 5 80\n", ""},
    /* names of one's own */
    {"id,P-x [px],p.y,image,Who,kind\n1,2,1,2,a,Big fish\n2,5,4,2,b,big fish\n3,3.5,1,3,a,big "
     "fish\n"
     "4,4,4.5,3,b,big fish\n5,1,1,2,a,shark\n",
     "instant: 2, frame_rate: 10, columns: {id: who, frame: Image, x: 'P-x [px]', y: p.y}, select: "
     "{Kind: big fish}"}};

/* The caller frees the list. */
typedef struct {
    scratch_file file;
    kf_status status;
    kf_error error;
    char warning[KF_LONGEST_REMARK];
    kf_sighting *list;
    size_t count;
} sightings;

/* In a plane that is periodic along y. */
static inline sightings read_sightings(const char *bytes, size_t size, const char *keys) {
    sightings seen = {.file = write_scratch(bytes, size)};
    char text[2048];
    snprintf(text, sizeof text,
             MODEL "space: {lower: 0, upper: 10, cells: [8, 8], boundary: [open, periodic]}\n"
                   "time.end: 1\ninitial: {particles: '%s', %s}\n",
             seen.file.path, keys);
    kf_deck deck;
    assert_ok(parse_deck(&deck, text, NULL, &seen.error), &seen.error);
    seen.status = kf_tracks_read(deck.species, &seen.list, &seen.count, &seen.error);
    const char *warning = kf_deck_warning(&deck, 0);
    snprintf(seen.warning, sizeof seen.warning, "%s", warning ? warning : "");
    kf_deck_destroy(&deck);
    unlink(seen.file.path);
    return seen;
}

#endif
