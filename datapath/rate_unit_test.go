package datapath

import "testing"

func TestRatesPrintAsTyped(t *testing.T) {
	for _, text := range []string{"34 Mbit/s", "64 kbit/s", "2.048 Mbit/s", "10000 cells/s", "0.5 cells/s", "1000/3 cells/s", "0 cells/s"} {
		if rate, err := ParseRate(text); err != nil || rate.WithUnit() != text {
			t.Errorf("%s prints as %s: %v", text, rate.WithUnit(), err)
		}
	}
}
