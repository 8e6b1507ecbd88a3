/* What every compiled kernel needs: checked arguments, new arrays and a module around them.
 *
 * A kernel is the twin of a NumPy function, which says what it computes. See compiled.py.
 */
#define PY_SSIZE_T_CLEAN
#define NPY_NO_DEPRECATED_API NPY_2_0_API_VERSION
#include <Python.h>
#include <math.h>
#include <numpy/arrayobject.h>
#include <stdarg.h>

/* A loop with this mark is also built for processors with AVX2, and chosen when it is loaded. */
#if defined(__x86_64__) && defined(__GLIBC__) && !defined(__clang__) && __GNUC__ >= 12
#define VECTORISED __attribute__((target_clones("arch=x86-64-v3", "default")))
#else
#define VECTORISED
#endif
#define INLINE static inline __attribute__((always_inline))

/* The length of an axis that is taken from the argument, and one that is known beforehand. */
#define UNKNOWN ((npy_intp)-1)
#define FIXED(length) (&(npy_intp){length})

/* One call from Python. It owns the arrays that it reads and makes. After a first error, the
 * functions below do nothing and return NULL, so a kernel need only look at `failed` once. */
enum { MOST_ARGUMENTS = 48, MOST_ARRAYS = 64, MOST_CONSTANTS = 32 };
typedef struct {
    /* The arguments that have not been read yet, the next one last. */
    PyObject *waiting[MOST_ARGUMENTS], *arrays[MOST_ARRAYS];
    double constants[MOST_CONSTANTS];
    int left, held, constant_count, failed;
} Call;

INLINE void fail(Call *call, PyObject *kind, const char *message) {
    if (!call->failed) PyErr_SetString(kind, message);
    call->failed = 1;
}

/* Raise ValueError unless a condition holds. */
INLINE void require(Call *call, int condition, const char *message) {
    if (!condition) fail(call, PyExc_ValueError, message);
}

INLINE void put_in_front(Call *call, PyObject *const *arguments, Py_ssize_t count) {
    if (count > MOST_ARGUMENTS - call->left) fail(call, PyExc_TypeError, "too many arguments");
    while (!call->failed && count) call->waiting[call->left++] = arguments[--count];
}

INLINE PyObject *next_argument(Call *call) {
    if (!call->left) fail(call, PyExc_TypeError, "too few arguments");
    return call->failed ? NULL : call->waiting[--call->left];
}

/* The next argument is a tuple. Its items are read next, as if each were an argument. */
static inline void open_tuple(Call *call) {
    PyObject *tuple = next_argument(call);
    if (tuple && !PyTuple_Check(tuple)) fail(call, PyExc_TypeError, "a tuple is needed");
    if (!call->failed) put_in_front(call, PySequence_Fast_ITEMS(tuple), PyTuple_GET_SIZE(tuple));
}

INLINE void *hold(Call *call, PyObject *array) {
    if (array && call->held == MOST_ARRAYS) {
        Py_CLEAR(array);
        fail(call, PyExc_RuntimeError, "too many arrays for one kernel");
    }
    if (!array) {
        call->failed = 1;
        return NULL;
    }
    call->arrays[call->held++] = array;
    return PyArray_DATA((PyArrayObject *)array);
}

INLINE double real_argument(Call *call) {
    PyObject *object = next_argument(call);
    double value = object ? PyFloat_AsDouble(object) : 0;
    call->failed |= PyErr_Occurred() != NULL;
    return value;
}

INLINE npy_intp whole_argument(Call *call) {
    PyObject *object = next_argument(call);
    npy_intp value = object ? PyNumber_AsSsize_t(object, PyExc_OverflowError) : 0;
    call->failed |= PyErr_Occurred() != NULL;
    return value;
}

/* The next argument, a named tuple of numbers, as the struct that has the same fields in order. */
#define CONSTANTS(call, Type) \
    (*(const Type *)constants_argument(call, sizeof(Type) / sizeof(double)))
static inline const void *constants_argument(Call *call, int count) {
    int left = call->left - 1;
    open_tuple(call);
    require(call, call->left - left == count && call->constant_count + count <= MOST_CONSTANTS,
            "the constants do not fit the kernel");
    if (call->failed) return memset(call->constants, 0, sizeof call->constants);
    double *values = call->constants + call->constant_count;
    for (int n = 0; n < count; n++) values[n] = real_argument(call);
    call->constant_count += count;
    return values;
}

/* Whether the next argument is an array of this type, which can then be read without a copy. */
INLINE int next_is(Call *call, int type) {
    PyObject *object = call->left ? call->waiting[call->left - 1] : Py_None;
    return PyArray_Check(object) && PyArray_TYPE((PyArrayObject *)object) == type &&
           PyArray_ISBEHAVED_RO((PyArrayObject *)object);
}

INLINE void match_length(Call *call, npy_intp *length, npy_intp actual) {
    require(call, *length == UNKNOWN || *length == actual, "the arrays' shapes do not match");
    *length = actual;
}

/* The next argument as a contiguous array, followed by a pointer to the length of each axis.
 * A length of UNKNOWN is filled in. Any other must match. */
static inline const void *array_argument(Call *call, int type, int axes, ...) {
    int typed = next_is(call, type), flags = NPY_ARRAY_IN_ARRAY | NPY_ARRAY_FORCECAST;
    PyObject *object = next_argument(call);
    if (!object) return NULL;
    PyArrayObject *array = (PyArrayObject *)object;
    if (!typed || PyArray_NDIM(array) != axes || !PyArray_IS_C_CONTIGUOUS(array)) {
        object = PyArray_FromAny(object, PyArray_DescrFromType(type), axes, axes, flags, NULL);
        if (!hold(call, object)) return NULL;
        array = (PyArrayObject *)object;
    }
    va_list lengths;
    va_start(lengths, axes);
    for (int axis = 0; axis < axes; axis++)
        match_length(call, va_arg(lengths, npy_intp *), PyArray_DIM(array, axis));
    va_end(lengths);
    return PyArray_DATA(array);
}

/* A table of doubles whose rows may lie `apart`, as those of a view into a ring do. */
typedef struct {
    const double *values;
    npy_intp count, length, apart;
} Rows;

static inline Rows rows_argument(Call *call, npy_intp count) {
    Rows rows = {.count = count, .length = UNKNOWN};
    PyArrayObject *array = next_is(call, NPY_DOUBLE) ? (void *)call->waiting[call->left - 1] : NULL;
    if (array && PyArray_NDIM(array) == 2 && PyArray_STRIDE(array, 1) == sizeof(double)) {
        next_argument(call);
        match_length(call, &rows.count, PyArray_DIM(array, 0));
        return (Rows){PyArray_DATA(array), rows.count, PyArray_DIM(array, 1),
                      PyArray_STRIDE(array, 0) / (npy_intp)sizeof(double)};
    }
    rows.values = array_argument(call, NPY_DOUBLE, 2, &rows.count, &rows.length);
    rows.apart = rows.length;
    return rows;
}

/* The same for an array that the kernel writes to. It counts as the last one that was made. */
static inline Rows rows_to_fill(Call *call, npy_intp count) {
    PyObject *object = call->left ? call->waiting[call->left - 1] : NULL;
    int held = call->held;
    Rows rows = rows_argument(call, count);
    require(call,
            !call->failed && call->held == held && PyArray_ISWRITEABLE((PyArrayObject *)object),
            "the array cannot be written to in place");
    if (!call->failed) hold(call, Py_NewRef(object));
    return rows;
}

static inline void require_indices(Call *call, const npy_int64 *indices, npy_intp count,
                                   npy_intp limit) {
    int outside = 0;
    for (npy_intp n = 0; !call->failed && n < count; n++)
        outside |= indices[n] < 0 || indices[n] >= limit;
    require(call, !outside, "an index lies outside its array");
}

/* The next argument as `count` indices, each of which must be under `limit`. */
INLINE const npy_int64 *indices_argument(Call *call, npy_intp *count, npy_intp limit) {
    const npy_int64 *indices = array_argument(call, NPY_INT64, 1, count);
    require_indices(call, indices, *count, limit);
    return indices;
}

/* An array that is not initialised, as a result or as room to work in. */
#define NEW_ARRAY(call, type, ...)                                              \
    new_array(call, type, sizeof((npy_intp[]){__VA_ARGS__}) / sizeof(npy_intp), \
              (npy_intp[]){__VA_ARGS__})
INLINE void *new_array(Call *call, int type, int axes, npy_intp *shape) {
    return call->failed ? NULL : hold(call, PyArray_SimpleNew(axes, shape, type));
}

/* Room for so many values of a C type, aligned for vector instructions. */
#define ROOM(call, Type, count) ((Type *)aligned_room(call, (count) * (npy_intp)sizeof(Type)))
INLINE void *aligned_room(Call *call, npy_intp bytes) {
    char *room = NEW_ARRAY(call, NPY_BYTE, bytes + 64);
    return room ? room + -(uintptr_t)room % 64 : NULL;
}

INLINE npy_intp rounded_up(npy_intp count, npy_intp unit) {
    return (count + unit - 1) / unit * unit;
}

/* The first `length` items of an array that the call has made, as a further result. */
INLINE void keep_first(Call *call, const void *data, npy_intp length) {
    for (int n = call->held - 1; n >= 0 && !call->failed; n--)
        if (PyArray_DATA((PyArrayObject *)call->arrays[n]) == data) {
            hold(call, PySequence_GetSlice(call->arrays[n], 0, length));
            return;
        }
}

/* End a call. The last `results` arrays that were made are returned, several as a tuple. */
static inline PyObject *finish(Call *call, int results) {
    PyObject *result = NULL;
    require(call, !call->left, "too many arguments");
    if (!call->failed) {
        PyObject **first = call->arrays + call->held - results;
        result = results == 1 ? Py_NewRef(*first) : PyTuple_New(results);
        for (int n = 0; result && results > 1 && n < results; n++)
            PyTuple_SET_ITEM(result, n, Py_NewRef(first[n]));
    }
    while (call->held) Py_DECREF(call->arrays[--call->held]);
    return result;
}

/* KERNEL(name) { ...; return finish(call, 1); } defines a function that Python can call. */
#define KERNEL(name)                                                                            \
    static PyObject *name##_body(Call *call);                                                   \
    static PyObject *name##_entry(PyObject *self, PyObject *const *arguments, Py_ssize_t count) { \
        Call call;                                                                              \
        call.left = call.held = call.constant_count = call.failed = 0;                          \
        put_in_front(&call, arguments, count);                                                  \
        return name##_body(&call);                                                              \
    }                                                                                           \
    static PyObject *name##_body(Call *call)

/* MODULE(_name, EXPORT(first), EXPORT(second)) ends the file _name.c. */
#define EXPORT(name) {#name, (PyCFunction)(void (*)(void))name##_entry, METH_FASTCALL, NULL}
#define MODULE(name, ...)                                                                  \
    static PyMethodDef methods[] = {__VA_ARGS__, {NULL}};                                  \
    static PyModuleDef definition = {PyModuleDef_HEAD_INIT, #name, NULL, -1, methods};     \
    PyMODINIT_FUNC PyInit_##name(void) {                                                   \
        import_array();                                                                    \
        PyObject *module = PyModule_Create(&definition);                                   \
        if (module && PyModule_AddIntConstant(module, "SOURCE_CRC", SOURCE_CRC) < 0)       \
            Py_CLEAR(module);                                                              \
        return module;                                                                     \
    }
