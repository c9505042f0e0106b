package main

// #include "bindings/cellrig.h"
import "C"

import (
	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/cell"
)

// cellStore is a buffer, or a terminal's.
type cellStore interface {
	Store(C.int64_t, cell.CLP) (buffer.Outcome, C.int64_t)
	Send() (C.int64_t, bool)
	Len() int
}

func bufferConfig(discipline *C.cellrig_text, capacity, threshold C.int) (config buffer.Config, err error) {
	config.Capacity, config.Threshold = int(capacity), int(threshold)
	config.Discipline, err = buffer.ParseDiscipline(C.GoString(discipline))
	return config, err
}

//export cellrig_buffer_new
func cellrig_buffer_new(discipline *C.cellrig_text, capacity, threshold C.int) C.int {
	return create(func() (any, error) {
		config, err := bufferConfig(discipline, capacity, threshold)
		if err != nil {
			return nil, err
		}
		return buffer.New[C.int64_t](config)
	})
}

//export cellrig_buffer_store
func cellrig_buffer_store(handle C.int, id C.int64_t, clp C.int, lost *C.int64_t) C.int {
	return with(handle, "buffer", func(b cellStore) (int, error) {
		class, err := clpOf(clp)
		if err != nil {
			return 0, err
		} else if lost == nil {
			return 0, errNull
		}
		var outcome buffer.Outcome
		outcome, *lost = b.Store(id, class)
		return int(outcome), nil
	})
}

//export cellrig_buffer_send
func cellrig_buffer_send(handle C.int, id *C.int64_t) C.int {
	return with(handle, "buffer", func(b cellStore) (int, error) {
		if id == nil {
			return 0, errNull
		}
		var sent bool
		if *id, sent = b.Send(); !sent {
			return 0, nil
		}
		return 1, nil
	})
}

//export cellrig_buffer_length
func cellrig_buffer_length(handle C.int) C.int {
	return with(handle, "buffer", func(b cellStore) (int, error) { return b.Len(), nil })
}
