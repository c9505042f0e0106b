//go:build !amd64 || purego

package pon

var runUsual = (*queues).runUsualPortably
