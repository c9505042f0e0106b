//go:build !amd64 || purego

package mac

func permit(lt *LineTermination, sent []Permit, slots []Slot, grants []Grant) {
	lt.permitPortably(sent, slots, grants)
}
