// Package netns makes private network namespaces and joins them with veth pairs, for tests, benchmarks and the testbed.
//
// A namespace has no name and is held only by a file descriptor, so the kernel removes it and its interfaces when the
// process ends, however it ends. It needs Linux, root and the ip program. /sys/class/net still shows the machine's own
// interfaces from inside.
package netns
