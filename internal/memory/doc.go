// Package memory keeps a process within its limit on address space (ulimit -v), which batch systems often set.
package memory
