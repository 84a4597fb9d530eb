/* Registers the routines of rust/src/lib.rs, and raises their errors once Rust's frames are gone. */

#include <stdint.h>

#include <R_ext/Rdynload.h>
#include <Rinternals.h>

/* savvy marks a failure by the lowest bit. The rest is a message, or a jump of R's to resume. */
static SEXP value_or_error(SEXP result) {
    if (((uintptr_t)result & 1) == 0) {
        return result;
    }
    SEXP failure = PROTECT((SEXP)((uintptr_t)result - 1));
    if (TYPEOF(failure) == CHARSXP) {
        Rf_errorcall(R_NilValue, "%s", Rf_translateChar(failure));
    }
    R_ContinueUnwind(failure);
}

#define FOR_EACH_ROUTINE(apply) \
    apply(fit_centers)          \
    apply(predict_centers)      \
    apply(fit_hdbscan)          \
    apply(predict_hdbscan)      \
    apply(leiden_of_rows)       \
    apply(leiden_of_graph)      \
    apply(edge_columns)

#define DEFINE(name)                       \
    SEXP savvy_##name##__ffi(SEXP request); \
    static SEXP name(SEXP request) { return value_or_error(savvy_##name##__ffi(request)); }
FOR_EACH_ROUTINE(DEFINE)

#define ENTRY(name) {#name, (DL_FUNC)&name, 1},
static const R_CallMethodDef ROUTINES[] = {FOR_EACH_ROUTINE(ENTRY){NULL, NULL, 0}};

void R_init_clusternor(DllInfo *dll) {
    R_registerRoutines(dll, NULL, ROUTINES, NULL, NULL);
    R_useDynamicSymbols(dll, FALSE);
}
