package main

// #include "bindings/cellrig.h"
import "C"

import (
	"fmt"
	"math/big"
	"unsafe"

	"github.com/cellrig/cellrig/datapath/mac"
)

func addressOf(terminal C.int) (mac.Address, error) {
	if terminal < 0 || terminal >= mac.MaxTerminals {
		return 0, fmt.Errorf("terminal %d is outside 0..%d", terminal, mac.MaxTerminals-1)
	}
	return mac.Address(terminal), nil
}

//export cellrig_line_new
func cellrig_line_new(terminals, minislots, lag, pollPeriod, polling C.int) C.int {
	return create(func() (any, error) {
		return mac.NewLineTermination(mac.Config{Terminals: int(terminals), BlockSize: int(minislots), Lag: int(lag),
			BlockPeriod: int(pollPeriod), Polling: polling != 0})
	})
}

//export cellrig_line_set_spacing
func cellrig_line_set_spacing(handle, terminal C.int, numerator, denominator C.int64_t) C.int {
	return with(handle, "line termination", func(lt *mac.LineTermination) (int, error) {
		address, err := addressOf(terminal)
		if err != nil {
			return 0, err
		} else if denominator < 1 {
			return 0, fmt.Errorf("a spacing's denominator is at least 1, not %d", denominator)
		}
		spacing, err := mac.NewSpacing(big.NewRat(int64(numerator), int64(denominator)))
		if err != nil {
			return 0, err
		}
		return 0, lt.SetSpacing(address, spacing)
	})
}

//export cellrig_line_step
func cellrig_line_step(handle C.int, slot *C.cellrig_byte) C.int {
	return with(handle, "line termination", func(lt *mac.LineTermination) (int, error) {
		if slot == nil {
			return 0, errNull
		}
		return int(lt.Step((*mac.Slot)(unsafe.Pointer(slot))).Permit), nil
	})
}

//export cellrig_terminal_new
func cellrig_terminal_new(terminal, minislots C.int, discipline *C.cellrig_text, capacity, threshold C.int) C.int {
	return create(func() (any, error) {
		address, err := addressOf(terminal)
		if err != nil {
			return nil, err
		}
		config, err := bufferConfig(discipline, capacity, threshold)
		if err != nil {
			return nil, err
		}
		return mac.NewTerminal[C.int64_t](address, int(minislots), config)
	})
}

//export cellrig_terminal_answer
func cellrig_terminal_answer(handle, permit C.int, slot *C.uint8_t, id *C.int64_t) C.int {
	return with(handle, "terminal", func(t *mac.Terminal[C.int64_t]) (int, error) {
		if slot == nil || id == nil {
			return 0, errNull
		}
		var reply mac.Reply
		*id, reply = t.Answer(mac.Permit(permit), (*mac.Slot)(unsafe.Pointer(slot)))
		return int(reply), nil
	})
}
