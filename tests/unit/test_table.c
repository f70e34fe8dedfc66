#include "deck_fixture.h"
#include "input/table/table.h"

static kf_status read_text(kf_table *table, const char *text, kf_error *error) {
    static const kf_column COLUMNS[] = {
        {.name = "x"}, {.name = "vx"}, {"weight", .optional = true}};
    scratch_file file = write_scratch(text, strlen(text));
    kf_status status = kf_table_read(table, file.path, COLUMNS, 3, error);
    unlink(file.path);
    return status;
}

static void every_way_of_saving_gives_the_same_numbers(void **state) {
    (void)state;
    static const struct {
        const char *text;
        int last_line;
    } CASES[] = {{"x,vx\n1.5,-2\n0.25,3e2\n", 3},
                 {"\xef\xbb\xbfX;VX\r\n1,5;\u22122\r\n;\r\n0,25;3,0D2", 4},
                 {"x\tname\tvx\r1,5\t\t-2\r0,25\tb\t300\r", 3},
                 {"Starlings, caf\xe9 x and vx\n\nid,\"vx\",x,note\n1,\"-2\", 1.5 "
                  ",\"a,\n\"\"b\"\"\"\n\n2,+300,.25,\n",
                  7},
                 {"sep=;\nx (m);v_x [m/s];\n1.5;-2;\n0.25;300;\n", 4},
                 {"# x,vx\n\"1,5\",-2\n# a remark\n\"0,25\",300\n", 4},
                 {"# x  vx\n  1.5   -2 \n0.25\t300\n", 3}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        kf_table table;
        kf_error error;
        assert_ok(read_text(&table, CASES[i].text, &error), &error);
        assert_int_equal(table.rows, 2);
        assert_memory_equal(table.values[0], ((double[]){1.5, 0.25}), 2 * sizeof(double));
        assert_memory_equal(table.values[1], ((double[]){-2, 300}), 2 * sizeof(double));
        assert_null(table.values[2]);
        assert_int_equal(table.lines[1], CASES[i].last_line);
        kf_table_destroy(&table);
    }
}

static void faults_are_named_with_their_line(void **state) {
    (void)state;
    static const char *const CASES[][2] = {
        {"", ":1: no column 'x'"},
        {"1,2\n3,4\n", "needs a header row that names x, vx"},
        {"title\nx,v\n1,2\n", ":2: no column 'vx'"},
        {"x,vx\n", "no rows"},
        {"id,x,vx\na,1,2\nTotal:,1,2\n", ":3: 'Total:' looks like a summary"},
        {"x,vx,X\n1,2,3\n", ":1: the header names column 'x' twice"},
        {"x,vx,wieght\n1,2,3\n", "did you mean 'weight'?"},
        {"x,vx,Weights\n1,2,3\n", "did you mean 'weight'?"},
        {"x,vx\n1,2\n\n3,\n", ":4: the cell in column vx is empty"},
        {"x,vx,weight\n1,2,3\n1,2\n", ":3: the cell in column weight is empty"},
        {"x,vx\n1,NaN\n", ":2: 'NaN' in column vx is not a finite"},
        {"x,vx\n1e999,1\n", "not a finite"},
        {"x,vx\n1,2\n#N/A,1\n", ":3: '#N/A' in column x"},
        {"x,vx\n0x10,1\n", "not a finite"},
        {"x;vx\n1.234,5;1\n", "not a finite"},
        {"x,vx\n1,5,2,5\n", ":2: the row has 4 cells"},
        {"x;vx\n1,5;1.234\n", "is ambiguous"},
        {"x,vx\n1,2\n\"1,234\",2\n", ":3: a comma before three digits is ambiguous"},
        {"x,vx,note\n1,2,\"a\n3,4,b\n", ":2: a quote is never closed"}};
    for (size_t i = 0; i < KF_COUNT(CASES); i++) {
        kf_table table;
        kf_error error;
        assert_refused(read_text(&table, CASES[i][0], &error), &error, CASES[i][1]);
        kf_table_destroy(&table);
    }
}

static void assert_cells(char separator, const char *text, const char *expected) {
    kf_record row = {.separator = separator};
    kf_error error;
    for (const char *line = text; line; line = strchr(line, '\n')) {
        line += *line == '\n';
        assert_ok(kf_record_split(&row, line, &error), &error);
    }
    kf_record_reset(&row);
    char joined[100] = "", *end = joined;
    for (int place = 0; place < row.count; place++) {
        end += sprintf(end, "<%s>", kf_record_cell(&row, place));
    }
    assert_string_equal(joined, expected);
    kf_record_destroy(&row);
}

static void quotes_and_blanks_delimit_cells(void **state) {
    (void)state;
    assert_cells(',', " a b\t,, \" c,d \" ,", "<a b><>< c,d ><>");
    assert_cells(',', "\"a\"\",b\",\"\",\"\"\"\"", "<a\",b><><\">");
    assert_cells(',', "5\" wide,\"a \"b\" c\"", "<5\" wide><a \"b\" c>");
    assert_cells(';', "1;\"a\n\nb\";2", "<1><a\n\nb><2>");
    assert_cells(';', "1;\"a;2", "<1><a;2\n>");
    assert_cells('\t', " a \t\t\"b\" \tc", "<a><><b><c>");
    assert_cells(' ', "\t a \t\"b c\"  d,e ", "<a><b c><d,e>");
}

int main(void) {
    const struct CMUnitTest tests[] = {cmocka_unit_test(every_way_of_saving_gives_the_same_numbers),
                                       cmocka_unit_test(quotes_and_blanks_delimit_cells),
                                       cmocka_unit_test(faults_are_named_with_their_line)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
