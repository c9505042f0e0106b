// Package metrics serves Prometheus metrics for the commands that take --metrics.
package metrics

import (
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"
)

// FlagUsage is the help text of --metrics.
const FlagUsage = "serve Prometheus metrics at `ADDR`/metrics; a bare port such as 9100 means loopback"

// Server answers GET /metrics until it is closed.
type Server struct {
	http    *http.Server
	address net.Addr
}

// Serve listens on HOST:PORT. PORT and :PORT mean loopback, so that other machines are let in only by name, as with
// 0.0.0.0:9100. The process's own memory and CPU use are served too.
func Serve(address string, sources ...prometheus.Collector) (*Server, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		port = address
	}
	if _, err := strconv.ParseUint(port, 10, 16); err != nil {
		return nil, fmt.Errorf("--metrics: %q is not an address: write a port (9100) or HOST:PORT", address)
	}
	if host == "" {
		host = "127.0.0.1"
	}
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	for _, source := range sources {
		if err := registry.Register(source); err != nil {
			return nil, fmt.Errorf("--metrics: %w", err)
		}
	}
	listener, err := net.Listen("tcp", net.JoinHostPort(host, port))
	if err != nil {
		if system, ok := errors.AsType[*os.SyscallError](err); ok {
			err = system.Err
		}
		return nil, fmt.Errorf("--metrics: cannot listen on %s: %w; choose another address", address, err)
	}
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	s := &Server{&http.Server{Handler: mux, ReadHeaderTimeout: 10 * time.Second}, listener.Addr()}
	go func() { _ = s.http.Serve(listener) }() // it returns only when closed
	return s, nil
}

// URL returns where the metrics are, with the port that was chosen if 0 was asked for.
func (s *Server) URL() string { return "http://" + s.address.String() + "/metrics" }

// Close stops listening.
func (s *Server) Close() error { return s.http.Close() }
