// Command run is 'make testbed'. It exits with 1 if a count is wrong, and with 2 if it could not run.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"syscall"
	"time"

	"github.com/cellrig/cellrig/tools/testbed"
)

func main() {
	wrong, err := run()
	switch {
	case err != nil:
		fmt.Fprintln(os.Stderr, "testbed:", err)
		os.Exit(2)
	case wrong != nil:
		fmt.Fprintln(os.Stderr, "testbed: FAILED:", wrong)
		os.Exit(1)
	}
	fmt.Println("\nEvery cell is accounted for, and XDP's results equal those of Go.")
}

func run() (wrong, err error) {
	cellrig := flag.String("cellrig", "bin/cellrig", "the built program")
	capture := flag.String("capture", "", "the capture to replay")
	limit := flag.Duration("replay", 0, "replay only this much of it")
	duration := flag.Duration("line-rate", 10*time.Second, "how long to fill STM-4")
	flag.Parse()
	if *duration < time.Millisecond {
		return nil, errors.New("-line-rate must be 1ms or more")
	}
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	bed, err := testbed.New(*cellrig)
	if err != nil {
		return nil, err
	}
	defer func() {
		if ctx.Err() != nil {
			err = errors.New("interrupted")
		}
		err = errors.Join(err, bed.Close())
	}()
	show := func(o *testbed.Outcome, err error) error {
		if err != nil {
			return err
		}
		wrong = errors.Join(wrong, o.Check())
		return o.Print(os.Stdout)
	}

	fmt.Println("generator -veth-> XDP policer -veth-> sink")
	if *capture == "" {
		fmt.Println("\nNo capture is replayed. To enable: make testbed CAPTURE=FILE")
	} else {
		contract, _ := testbed.ReplayContract.Parse()
		fmt.Printf("\nReplaying %s in real time, on the kernel's clock\nEach connection: %s\n\n", *capture, contract)
		if err := show(bed.Replay(ctx, *capture, *limit)); err != nil {
			return nil, err
		}
	}
	fmt.Printf("\nFilling STM-4 for %s, on the clock carried in the cells\n", *duration)
	for i, text := range testbed.LineContracts {
		contract, _ := text.Parse()
		fmt.Printf("1/%d: %s\n", 32+i, contract)
	}
	fmt.Println()
	if err := show(bed.LineRate(ctx, *duration)); err != nil {
		return nil, err
	}
	goOn := func(err error) error {
		if errors.Is(err, testbed.ErrWrong) {
			wrong, err = errors.Join(wrong, err), nil
		}
		return err
	}
	fmt.Print("\nMeasuring the policer and its pushout buffer with live --dut, a frame in every slot\n\n")
	if err := goOn(bed.Buffer(ctx, 500_000, os.Stdout)); err != nil {
		return nil, err
	}
	fmt.Print("\nRunning Go's terminals against the XDP line termination, paced at pon-600\n\n")
	err = goOn(bed.LineTermination(ctx, 2*time.Second, os.Stdout))
	return wrong, err
}
