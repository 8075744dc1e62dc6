/* The built-ins that are written in C. builtins.py lists them, with the types that their arguments are known to have.
 */
#pragma once
#include "data.h"

#define BUILTIN(name) Value builtin_##name(VM *vm UNUSED, Value *arguments UNUSED, size_t count UNUSED)

/* For the cases that it leaves to the Python function of the same name. */
#define IN_PYTHON(name) in_python(vm, #name, arguments, count, false)
