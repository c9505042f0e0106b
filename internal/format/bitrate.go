package format

// BitRate writes bits a second to seven digits, as in 9.999982 Mbit/s.
func BitRate(bits float64) string { return BitRateTo(bits, 7) }

// BitRateTo is BitRate with so many digits.
func BitRateTo(bits float64, digits int) string {
	prefix := ""
	for _, next := range []string{"k", "M", "G"} {
		if bits < 1000 {
			break
		}
		bits, prefix = bits/1000, next
	}
	return NumberTo(bits, digits) + " " + prefix + "bit/s"
}
