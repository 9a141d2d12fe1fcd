// recursion LEVELS: works beneath that many frames of 2 KiB, which soon exceeds any copy of the stack.
package main

import (
	"os"
	"strconv"
)

var sink int

//go:noinline
func deep(levels int) int {
	var frame [256]int
	frame[sink&255] = levels
	if levels > 1 {
		return deep(levels-1) + frame[levels&255]
	}
	for i := 0; i < 200_000_000; i++ {
		frame[i&255] += i
	}
	return frame[sink&255]
}

func main() {
	levels, _ := strconv.Atoi(os.Args[1])
	sink = deep(levels)
}
