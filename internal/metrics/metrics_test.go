package metrics

import (
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/prometheus/client_golang/prometheus"
)

func TestBarePortServesOnLoopback(t *testing.T) {
	for _, address := range []string{"0", ":0"} {
		cells := prometheus.NewCounterFunc(prometheus.CounterOpts{Name: "cells"}, func() float64 { return 7 })
		s, err := Serve(address, cells)
		if err != nil || !strings.HasPrefix(s.URL(), "http://127.0.0.1:") {
			t.Fatalf("%q: %+v, %v", address, s, err)
		}
		response, err := http.Get(s.URL())
		if err != nil {
			t.Fatal(err)
		}
		if body, _ := io.ReadAll(response.Body); !strings.Contains(string(body), "\ncells 7\n") {
			t.Errorf("served %s", body)
		}
		if _, err := Serve(s.address.String()); err == nil || !strings.Contains(err.Error(), "choose another") {
			t.Errorf("a port in use gave %v", err)
		}
		_, _ = response.Body.Close(), s.Close()
	}
}

func TestBadAddressesAreRefused(t *testing.T) {
	for _, address := range []string{"", "localhost", "65536", "127.0.0.1:", "-1"} {
		if _, err := Serve(address); err == nil || !strings.Contains(err.Error(), "not an address") {
			t.Errorf("%q gave %v", address, err)
		}
	}
}
