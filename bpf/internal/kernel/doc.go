// Package kernel holds the BPF programs: their sources in c/, and the objects and Go types that `make bpf` builds.
package kernel
