//go:build !linux

package rig

// inNamespace leaves it to package bpf to say that XDP needs Linux.
func inNamespace(_ string, f func() error) error { return f() }
