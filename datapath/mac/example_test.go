package mac_test

import (
	"fmt"
	"log"

	"github.com/cellrig/cellrig/datapath/buffer"
	"github.com/cellrig/cellrig/datapath/mac"
)

// Two terminals and a lag of two slots. Terminal 0 holds three cells and has a spacing of 5/2; terminal 1 holds two
// and has a spacing of 2.
func Example() {
	lt, err := mac.NewLineTermination(mac.Config{Terminals: 2, BlockSize: 2, Lag: 2, Spacings: []mac.Spacing{
		{Whole: 2, Numerator: 1, Denominator: 2}, {Whole: 2, Denominator: 1},
	}})
	if err != nil {
		log.Fatal(err)
	}
	var terminals []*mac.Terminal[rune]
	for address, cells := range []string{"abc", "xy"} {
		nt, err := mac.NewTerminal[rune](mac.Address(address), 2, buffer.Config{Capacity: 8})
		if err != nil {
			log.Fatal(err)
		}
		for _, c := range cells {
			nt.Store(c, 0)
		}
		terminals = append(terminals, nt)
	}

	fmt.Println("step  requests  outstanding  FIFO  permit   answer")
	var fibre [2]mac.Slot
	for step := range 10 {
		slot := &fibre[step%2]
		grant := lt.Step(slot)
		*slot = mac.Slot{}
		answer := ""
		for _, nt := range terminals {
			switch c, reply := nt.Answer(grant.Permit, slot); reply {
			case mac.SentCell:
				answer = fmt.Sprintf(" cell %c, queue %d", c, nt.Len())
			case mac.SentRequest:
				answer += fmt.Sprint(" queue ", nt.Len())
			}
		}
		r0, o0 := lt.Counters(0)
		r1, o1 := lt.Counters(1)
		fmt.Printf("%4d  %d %d       %d %d          %d     %-8v%s\n",
			step, r0, r1, o0, o1, grant.Waiting, grant.Permit, answer)
	}
	// Output:
	// step  requests  outstanding  FIFO  permit   answer
	//    0  0 0       0 0          0     block 0  queue 3 queue 2
	//    1  0 0       0 0          0     block 0  queue 3 queue 2
	//    2  2 1       1 1          1     cell 0   cell a, queue 2
	//    3  2 1       1 1          0     cell 1   cell x, queue 1
	//    4  2 0       0 2          0     cell 1   cell y, queue 0
	//    5  1 0       1 1          0     cell 0   cell b, queue 1
	//    6  1 0       1 0          0     block 0  queue 1 queue 0
	//    7  0 0       1 0          0     cell 0   cell c, queue 0
	//    8  0 0       1 0          0     block 0  queue 0 queue 0
	//    9  0 0       0 0          0     block 0  queue 0 queue 0
}
