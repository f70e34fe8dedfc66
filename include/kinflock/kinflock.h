/* The public C interface of kinflock. */
#ifndef KINFLOCK_H
#define KINFLOCK_H

#include <kinflock/status.h>

#endif
