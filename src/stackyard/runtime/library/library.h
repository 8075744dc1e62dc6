/* The built-ins that are written in C. builtins.py lists them, with the types that their arguments are known to have.
 */
#pragma once
#include "objects.h"

#define BUILTIN(name) Value builtin_##name(VM *vm UNUSED, Value *arguments UNUSED, size_t count UNUSED)
