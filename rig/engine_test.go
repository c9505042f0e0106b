package rig

import (
	"strings"
	"testing"

	"github.com/cellrig/cellrig/emulator/engine/enginetest"
	"github.com/cellrig/cellrig/internal/testenv"
)

func TestXDPConforms(t *testing.T) {
	testenv.Root(t)
	engines, err := Engines{Names: []string{"xdp"}}.open(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	enginetest.Run(t, engines.Engine, enginetest.Options{})
}

func TestEnginesGoToTheirStages(t *testing.T) {
	for names, want := range map[string]string{
		"": " ", "xdp": "xdp xdp", "xdp go": "go go", "queue=xdp": " xdp", "police=go xdp": "go xdp", "xdp:a=b": "xdp:a=b xdp:a=b",
		"qeue=xdp": `did you mean "queue"`, "fpga": `unknown engine "fpga"`, "go:fast": "takes no argument",
	} {
		engines, err := Engines{Names: strings.Fields(names)}.open(t.Context(), "police", "queue")
		if err != nil {
			if !strings.Contains(err.Error(), want) || want == " " {
				t.Errorf("%q: %v, want %q", names, err, want)
			}
		} else if got := engines.For("police").Name + " " + engines.For("queue").Name; got != want {
			t.Errorf("%q gives %q, want %q", names, got, want)
		}
	}
}
