//go:build !purego

package mac

import "unsafe"

// The assembly indexes accounts by a shift.
var _ [32]byte = [unsafe.Sizeof(account{})]byte{}

// permit is [LineTermination.permitPortably] in fewer instructions; a test holds the two equal. There must be a permit
// sent, and a slot and a grant for each.
//
//go:noescape
func permit(lt *LineTermination, sent []Permit, slots []Slot, grants []Grant)
