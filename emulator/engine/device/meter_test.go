package device_test

import (
	"testing"

	"github.com/cellrig/cellrig/datapath"
	"github.com/cellrig/cellrig/emulator/engine"
	"github.com/cellrig/cellrig/emulator/engine/device"
	"github.com/cellrig/cellrig/emulator/engine/enginetest"
)

func TestExampleMeterConforms(t *testing.T) {
	d, err := connect(t, python(t, "../../../examples/devices/meter.py"), device.Options{})
	if err != nil {
		t.Fatal(err)
	}
	var e engine.Engine
	run := d.Attach(&e, device.Stage{Mechanism: device.PacketMeter{}, Clock: datapath.Nanoseconds(datapath.STM1)})
	enginetest.Run(t, e, enginetest.Options{})
	if report := run.Report(); report.Cells < 1000 || report.Mismatches > 0 {
		t.Errorf("%+v", report)
	}
}
