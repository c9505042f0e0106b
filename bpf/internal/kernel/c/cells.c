// SPDX-License-Identifier: MIT
// The policer and the buffer on frames that carry cells.
#include "pseudowire.h"
#include "udp.h"
