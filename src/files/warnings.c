#include "files/warnings.h"

#include "files/hdf5/contents.h"
#include "monitor/watch.h"

kf_status kf_warnings_list(const kf_deck *deck, const kf_state *state, char **text,
                           kf_error *error) {
    FILE *out = open_memstream(text, &(size_t){0});
    for (int number = 0; out && kf_deck_warning(deck, number); number++) {
        fprintf(out, "%s\n", kf_deck_warning(deck, number));
    }
    for (int w = 0; out && w < KF_WARNINGS; w++) {
        if (state->warned_at[w] >= 0 && w != KF_NOTE_PEAK) {
            fprintf(out, "at t = %g, %s\n", state->warned_at[w],
                    kf_watch_advice(deck, state, w).text);
        }
    }
    return out && fclose(out) == 0 ? KF_OK : KF_FAIL(error, KF_FAILED, "out of memory");
}

kf_status kf_warnings_put(const kf_file *file, const kf_deck *deck, const kf_state *state,
                          kf_error *error) {
    char *text = NULL;
    kf_status status = kf_warnings_list(deck, state, &text, error);
    KF_THEN(status, kf_contents_put_text(file, "warnings", text, error));
    free(text);
    return status;
}
