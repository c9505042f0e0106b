package mac

import (
	"math/big"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

func TestFastPermitLoopEqualsThePortableOne(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	for range 150 {
		config := Config{Terminals: 1 + r.IntN(1<<r.IntN(14)), BlockSize: 1 + r.IntN(MaxBlockSize), Lag: 1 + r.IntN(40),
			BlockPeriod: r.IntN(2) * (2 + r.IntN(20)), FIFO: r.IntN(2) * r.IntN(30), Visits: r.IntN(4)}
		for range config.Terminals {
			denominator := 1 + r.Int64N(1<<r.IntN(32))
			spacing, _ := NewSpacing(big.NewRat(denominator+r.Int64N(denominator<<r.IntN(13)), denominator))
			config.Spacings = append(config.Spacings, spacing)
		}
		fast, err := NewLineTermination(config)
		if err != nil {
			t.Fatal(err)
		}
		plain, _ := NewLineTermination(config)
		slots, got, want := make([]Slot, config.Lag), make([]Grant, config.Lag), make([]Grant, config.Lag)
		for range 3000 / config.Lag {
			for i := range slots {
				for m := range MaxBlockSize {
					slots[i].SetMinislot(m, r.IntN(1<<r.IntN(8))*r.IntN(2))
				}
				slots[i][r.IntN(SlotSize)] ^= byte(r.IntN(256))
			}
			permit(fast, fast.sent, slots, got)
			if plain.permitPortably(plain.sent, slots, want); !slices.Equal(got, want) {
				t.Fatalf("%d terminals: got %v, want %v", config.Terminals, got, want)
			}
		}
		if fast.wheel != plain.wheel || fast.accounts != plain.accounts || !reflect.DeepEqual(fast.fifo, plain.fifo) {
			t.Fatalf("%d terminals: the states differ", config.Terminals)
		}
	}
}
