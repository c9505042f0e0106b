// Package walltime reads a length of real time as users type it.
package walltime

import (
	"fmt"
	"math/big"
	"strings"
	"time"

	"github.com/cellrig/cellrig/datapath"
)

// Parse reads a time such as 250us or 10s. It refuses slots and zero.
func Parse(text string) (time.Duration, error) {
	const longest = 100 * 365 * 24 * time.Hour
	duration, err := datapath.ParseDuration(text)
	if err != nil {
		return 0, err
	}
	exact := datapath.Nanoseconds(datapath.STM1).Ticks(duration)
	nanoseconds := new(big.Int).Quo(exact.Num(), exact.Denom())
	switch {
	case strings.Contains(strings.ToLower(text), "slot"):
		return 0, fmt.Errorf("%q is in slots: write a time such as 250us or 10s", text)
	case nanoseconds.Sign() == 0 || nanoseconds.Cmp(big.NewInt(int64(longest))) > 0:
		return 0, fmt.Errorf("%q is out of range: give 1ns to 100 years", text)
	}
	return time.Duration(nanoseconds.Int64()), nil
}
