//go:build linux

package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/cellrig/cellrig/emulator/verify"
)

func init() {
	trials = append(trials, trial{"ovs", func(l *lab) (string, error) {
		if err := l.openVSwitch("pktps burst bands=type=drop rate=5000 burst_size=20"); err != nil {
			return "", err
		}
		return l.identify(configured{kind: verify.Policer, pcr: 5000, clump: 20, step: 1e6}, l.ports()...)
	}})
}

// openVSwitch wires the lab through a meter in the user-space datapath. Its daemons keep their files in a folder of
// their own, and end with the lab.
func (l *lab) openVSwitch(meter string) error {
	root, err := filepath.Abs(*ovsRoot)
	if err != nil {
		return err
	}
	dir, err := l.tempDir()
	if err != nil {
		return err
	}
	if err := l.wire(); err != nil {
		return err
	}
	env := []string{"OVS_RUNDIR=" + dir, "OVS_DBDIR=" + dir, "OVS_LOGDIR=" + dir, "OVS_SYSCONFDIR=" + dir}
	run := func(program string, args ...string) error {
		return l.device.Run("env", append(append(env[:len(env):len(env)], filepath.Join(root, program)), args...)...)
	}
	start := func(program string, args ...string) error {
		// A switch that waits for a processor meets its packets in lumps, and passes only a burst of each.
		cmd := exec.Command("chrt", append([]string{"--fifo", "1", filepath.Join(root, program)}, args...)...)
		cmd.Env = append(os.Environ(), env...)
		if err := l.device.Start(cmd); err != nil {
			return err
		}
		l.cleanups = append(l.cleanups, func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
		return nil
	}
	database, socket := filepath.Join(dir, "conf.db"), filepath.Join(dir, "db.sock")
	ofctl := func(command, text string) error {
		return run("usr/bin/ovs-ofctl", "-O", "OpenFlow13", command, "br0", text)
	}
	for _, step := range []func() error{
		func() error {
			return run("usr/bin/ovsdb-tool", "create", database, filepath.Join(root, "usr/share/openvswitch/vswitch.ovsschema"))
		},
		func() error { return start("usr/sbin/ovsdb-server", database, "--remote=punix:"+socket) },
		func() error { return run("usr/bin/ovs-vsctl", "--retry", "--timeout=30", "--no-wait", "init") },
		func() error {
			return start("usr/lib/openvswitch-switch/ovs-vswitchd", "--disable-system", "unix:"+socket)
		},
		func() error {
			return run("usr/bin/ovs-vsctl", "--timeout=30", "add-br", "br0", "--", "set", "bridge", "br0", "datapath_type=netdev",
				"fail_mode=secure", "--", "add-port", "br0", l.in, "--", "add-port", "br0", l.out)
		},
		func() error { return ofctl("add-meter", "meter=1 "+meter) },
		func() error {
			return ofctl("add-flow", fmt.Sprintf("in_port=%s actions=meter:1,output:%s", l.in, l.out))
		},
	} {
		if err := step(); err != nil {
			return err
		}
	}
	time.Sleep(200 * time.Millisecond) // for the flow to reach the datapath
	return nil
}
