// Command libcellrig is the datapath as a C library. make lib builds it, and bindings/cellrig.h describes it. It is the
// only part of the project that needs cgo.
package main

// #include <stdlib.h>
// #include "bindings/cellrig.h"
import "C"

import (
	"errors"
	"fmt"
	"math"
	"sync"
	"unsafe"

	"github.com/cellrig/cellrig/datapath/cell"
)

func main() {}

// The caller holds numbers, not pointers, so a stale or wrong handle is an error and never a crash.
var (
	mutex      sync.Mutex
	models     = map[C.int]any{}
	lastHandle C.int
	lastError  = C.CString("")
)

// call runs one function of the library.
func call(do func() (int, error)) C.int {
	mutex.Lock()
	defer mutex.Unlock()
	result, err := do()
	if err != nil {
		C.free(unsafe.Pointer(lastError))
		lastError = C.CString(err.Error())
		return C.CELLRIG_ERROR
	}
	return C.int(result)
}

// create runs a constructor, and returns the new handle.
func create(build func() (any, error)) C.int {
	return call(func() (int, error) {
		model, err := build()
		if err != nil {
			return 0, err
		}
		if lastHandle == math.MaxInt32 {
			return 0, errors.New("all handles have been used")
		}
		lastHandle++
		models[lastHandle] = model
		return int(lastHandle), nil
	})
}

// with runs a function on the model that a handle names.
func with[T any](handle C.int, kind string, do func(T) (int, error)) C.int {
	return call(func() (int, error) {
		model, ok := models[handle].(T)
		if !ok {
			return 0, fmt.Errorf("%d is not the handle of a %s", handle, kind)
		}
		return do(model)
	})
}

var errNull = errors.New("a pointer is NULL")

func clpOf(clp C.int) (cell.CLP, error) {
	if clp != 0 && clp != 1 {
		return 0, fmt.Errorf("CLP is 0 or 1, not %d", clp)
	}
	return cell.CLP(clp), nil
}

//export cellrig_error
func cellrig_error() *C.cellrig_text {
	mutex.Lock()
	defer mutex.Unlock()
	return lastError
}

//export cellrig_free
func cellrig_free(handle C.int) C.int {
	return with(handle, "model", func(any) (int, error) {
		delete(models, handle)
		return 0, nil
	})
}
