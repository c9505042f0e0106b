// SPDX-License-Identifier: MIT
// The policer and the buffer on frames that carry cells.
#include "configure.h"
#include "pseudowire.h"
#include "udp.h"
