// A leaf function that has no frame, under a stack deeper than any copy of it.
package main

var sink int

//go:noinline
func leaf(rounds int) (sum int) {
	for i := 0; i < rounds; i++ {
		sum += i * i
	}
	return sum
}

//go:noinline
func deep(levels int) int {
	var frame [128]int
	frame[sink&127] = levels
	if levels > 1 {
		return deep(levels-1) + frame[levels]
	}
	return leaf(100000) + frame[levels]
}

func main() {
	for i := 0; i < 4000; i++ {
		sink += deep(20)
	}
}
