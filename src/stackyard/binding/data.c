/* Converting each kind of Datum to and from Python's own type for it. */
#include "engine.h"

#include <datetime.h>

/* Its macros use the engine's own, which the first date that crosses loads. */
UNUSED static void ignore_the_headers_pointer(void) { (void)PyDateTimeAPI; }
#define PyDateTimeAPI ((PyDateTime_CAPI *)engine->dates)

static bool has_dates(Engine *engine) { return engine->dates || (engine->dates = OUTSIDE(engine, date_interface())); }

/* The real ones, whatever a test has put in their place. */
PyObject *date_types(PyObject *module UNUSED, PyObject *arguments UNUSED) {
    PyDateTime_CAPI *dates = date_interface();
    if (!dates) return NULL;
    return PyTuple_Pack(5, dates->DateType, dates->DateTimeType, dates->DeltaType, dates->TimeType,
                        Py_TYPE(dates->TimeZone_UTC));
}

static Whole start_of_day(int year, int month, int day) {
    unsigned years = year - (month < 3), days_since_march = (153 * ((month + 9) % 12) + 2) / 5 + day - 1;
    return DAY * (365 * years + years / 4 - years / 100 + years / 400 + days_since_march - 306);
}

/* Narrow fields go straight to the heap, since reading them back as one word would stall the processor. */
static inline Value date_from_python(VM *vm, PyObject *object) {
    int year = PyDateTime_GET_YEAR(object), month = PyDateTime_GET_MONTH(object), day = PyDateTime_GET_DAY(object);
    Value date = new_datum(vm, DATE, (Datum){.amount = start_of_day(year, month, day)});
    if (date != FAILED) as_datum(date)->year = year, as_datum(date)->month = month, as_datum(date)->day = day;
    return date;
}

static Value datetime_from_python(Engine *engine, PyObject *date) {
    VM *vm = &engine->vm;
    int year = PyDateTime_GET_YEAR(date), month = PyDateTime_GET_MONTH(date), day = PyDateTime_GET_DAY(date);
    Datum fields = {.amount = start_of_day(year, month, day), .year = year, .month = month, .day = day};
    int minutes = 60 * PyDateTime_DATE_GET_HOUR(date) + PyDateTime_DATE_GET_MINUTE(date);
    fields.amount +=
        (60 * minutes + PyDateTime_DATE_GET_SECOND(date)) * MICROSECONDS + PyDateTime_DATE_GET_MICROSECOND(date);
    fields.fold = PyDateTime_DATE_GET_FOLD(date);
    if (PyDateTime_DATE_GET_TZINFO(date) == Py_None) return new_datum(vm, DATETIME, fields);
    if (PyDateTime_DATE_GET_TZINFO(date) == PyDateTime_TimeZone_UTC)
        return datum_with_text(vm, DATETIME, fields, ascii_string(vm, ""));
    PyObject *name, *zone = call_library(engine, "describe_zone", &date, 1);
    int is_instant;
    if (!zone || !PyArg_ParseTuple(zone, "Oip", &name, &fields.offset, &is_instant))
        return Py_XDECREF(zone), host_failed(engine);
    fields.is_instant = is_instant;
    Value datum = name == Py_None ? new_datum(vm, DATETIME, fields)
                                  : datum_with_text(vm, DATETIME, fields, string_from_python(engine, name));
    Py_DECREF(zone);
    return datum;
}

/* UNDEFINED if it has a zone, which means nothing without a date. */
static Value time_of_day_from_python(VM *vm, PyObject *time) {
    if (PyDateTime_TIME_GET_TZINFO(time) != Py_None) return UNDEFINED;
    int seconds = 60 * (60 * PyDateTime_TIME_GET_HOUR(time) + PyDateTime_TIME_GET_MINUTE(time)) +
                  PyDateTime_TIME_GET_SECOND(time);
    return new_datum(vm, TIME, (Datum){.amount = seconds * MICROSECONDS + PyDateTime_TIME_GET_MICROSECOND(time)});
}

/* One of the types of `datetime`, of any subclass. */
Value time_from_python(Engine *engine, PyObject *object) {
    if (!has_dates(engine)) return host_failed(engine);
    if (PyDateTime_Check(object)) return datetime_from_python(engine, object);
    if (PyDate_Check(object)) return date_from_python(&engine->vm, object);
    if (PyTime_Check(object)) return time_of_day_from_python(&engine->vm, object);
    if (!PyDelta_Check(object)) return UNDEFINED;
    Whole seconds = (Whole)PyDateTime_DELTA_GET_DAYS(object) * 86400 + PyDateTime_DELTA_GET_SECONDS(object);
    return new_datum(&engine->vm, DURATION,
                     (Datum){.amount = seconds * MICROSECONDS + PyDateTime_DELTA_GET_MICROSECONDS(object)});
}

/* How CPython lays out a Decimal. No header declares it, so it is believed only of one that points into itself. */
typedef struct {
    PyObject_HEAD
    Py_hash_t hash;
    uint8_t flags; /* the lowest is its sign, and the next three are for what is not finite */
    int64_t exponent, digits, length, room;
    uint64_t *words, own_words[4];
} PythonDecimal;

#define NOT_FINITE 0xE
#define MOST_QUICK_PLACES 1000

/* Of up to 19 digits, which spares printing it. Otherwise UNDEFINED. */
static inline Value short_decimal_from_python(VM *vm, PyObject *object) {
    const PythonDecimal *decimal = (PythonDecimal *)object;
    bool is_short = Py_TYPE(object)->tp_basicsize == sizeof *decimal && decimal->words == decimal->own_words &&
                    decimal->length == 1 && !(decimal->flags & NOT_FINITE) &&
                    llabs(decimal->exponent) < MOST_QUICK_PLACES;
    if (!is_short) return UNDEFINED;
    Value value = new_datum(vm, DECIMAL, (Datum){.amount = *decimal->words});
    if (value == FAILED) return FAILED;
    as_datum(value)->exponent = decimal->exponent, as_datum(value)->is_negative = decimal->flags & 1;
    return value;
}

static Value decimal_from_python(Engine *engine, PyObject *decimal) {
    Value quick = short_decimal_from_python(&engine->vm, decimal);
    if (quick != UNDEFINED) return quick;
    PyObject *printed = OUTSIDE(engine, PyObject_Str(decimal));
    if (!printed) return host_failed(engine);
    String *text = PyUnicode_GET_LENGTH(printed) <= LONGEST_DECIMAL ? string_from_python(engine, printed) : NULL;
    Py_DECREF(printed);
    if (!text) return engine->vm.state.status == RUNNING ? UNDEFINED : FAILED;
    uint8_t *letter = memchr(text->characters, 'e', text->length); /* the host's context chose its case */
    if (letter) *letter = 'E';
    Value datum = to_decimal(&engine->vm, from_string(text));
    return datum != UNDEFINED ? datum : datum_with_text(&engine->vm, DECIMAL, (Datum){0}, text);
}

/* UNDEFINED unless it is of exactly one of those types. They are told by name, so that none has to be imported. */
Value datum_from_python(Engine *engine, PyObject *object, bool is_hosts) {
    VM *vm = &engine->vm;
    const char *name = Py_TYPE(object)->tp_name;
    if (PyDateTimeAPI && PyDate_CheckExact(object)) return date_from_python(vm, object);
    if ((PyObject *)Py_TYPE(object) == engine->decimal_type) return decimal_from_python(engine, object);
    if (PyBytes_CheckExact(object))
        return new_bytes(vm, string_from(vm, PyBytes_AS_STRING(object), PyBytes_GET_SIZE(object), 1));
    if (!strcmp(name, "decimal.Decimal")) {
        if (!engine->decimal_type) engine->decimal_type = Py_NewRef(Py_TYPE(object));
        return decimal_from_python(engine, object);
    }
    if (strncmp(name, "datetime.", strlen("datetime."))) return UNDEFINED;
    bool is_for_convert = is_hosts && !strcmp(name, "datetime.time");
    return is_for_convert ? UNDEFINED : time_from_python(engine, object);
}

/* UNDEFINED if it is too large. */
Value whole_from_python(Engine *engine, PyObject *integer) {
    PyObject *bits = PyLong_FromLong(64), *top = bits ? PyLong_Type.tp_as_number->nb_rshift(integer, bits) : NULL;
    int overflow = 0;
    Whole whole = top ? PyLong_AsLongLongAndOverflow(top, &overflow) * ((Whole)1 << 64) : 0;
    Py_XDECREF(bits), Py_XDECREF(top);
    if (!top) return host_failed(engine);
    return overflow ? UNDEFINED : from_whole(&engine->vm, whole + PyLong_AsUnsignedLongLongMask(integer));
}

static PyObject *number_to_python(Engine *engine, Value number) {
    char digits[LONGEST_SHORT_NUMBER];
    String *text = as_datum(number)->text;
    PyObject *printed = text ? string_to_python(text) : PyUnicode_FromString(write_short_number(digits, number));
    if (!printed) return NULL;
    PyObject *result = datum_type(number) == INTEGER ? PyLong_FromUnicodeObject(printed, 10)
                                                     : call_library(engine, "Decimal", &printed, 1);
    Py_DECREF(printed);
    return result;
}

PyObject *datum_to_python(Engine *engine, Value value) {
    Datum datum = *as_datum(value);
    DatumType type = datum_type(value);
    if (type == BYTES) return PyBytes_FromStringAndSize((char *)datum.text->characters, datum.text->length);
    if (type <= DECIMAL) return number_to_python(engine, value);
    if (!has_dates(engine)) return NULL;
    if (type == DATE) return PyDate_FromDate(datum.year, datum.month, datum.day);
    int seconds = datum.amount % DAY / MICROSECONDS, rest = datum.amount % MICROSECONDS;
    if (type == TIME) return PyTime_FromTime(seconds / 3600, seconds / 60 % 60, seconds % 60, rest);
    if (type == DURATION) return PyDelta_FromDSU(datum.amount / DAY, seconds, rest);
    PyObject *zone = Py_NewRef(datum.text ? PyDateTime_TimeZone_UTC : Py_None);
    if (datum.text && (datum.text->length || datum.offset)) {
        PyObject *which = datum.text->length ? string_to_python(datum.text) : PyLong_FromLong(datum.offset);
        Py_SETREF(zone, which ? call_library(engine, "zone_from", &which, 1) : NULL);
        Py_XDECREF(which);
    }
    PyObject *result = zone ? PyDateTimeAPI->DateTime_FromDateAndTimeAndFold(
                                  datum.year, datum.month, datum.day, seconds / 3600, seconds / 60 % 60, seconds % 60,
                                  rest, zone, datum.fold, PyDateTimeAPI->DateTimeType)
                            : NULL;
    Py_XDECREF(zone);
    return result;
}
