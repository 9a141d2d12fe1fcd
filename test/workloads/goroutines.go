// Twenty goroutines each call handle 10 times. A call sleeps 2 ms, so it may wake on another thread, and then
// recurses 20 deep with large frames, so its stack is moved. Every fifth call of risky panics.
package main

import (
	"fmt"
	"runtime"
	"sync"
	"sync/atomic"
	"time"
)

//go:noinline
func grow(depth int) int {
	var room [512]int
	room[depth] = depth
	if depth == 1 {
		return room[depth]
	}
	return grow(depth-1) + room[depth]
}

//go:noinline
func risky(n int) int {
	if n%5 == 0 {
		panic("risky")
	}
	return n
}

//go:noinline
func handle(n int) (sum int) {
	defer func() { _ = recover() }()
	time.Sleep(2 * time.Millisecond)
	sum = grow(20)
	return sum + risky(n)
}

func main() {
	runtime.GOMAXPROCS(4)
	var total atomic.Int64
	var group sync.WaitGroup
	for worker := 0; worker < 20; worker++ {
		group.Add(1)
		go func() {
			defer group.Done()
			for n := 0; n < 10; n++ {
				total.Add(int64(handle(n)))
				runtime.GC() // shrinks the stack again
			}
		}()
	}
	group.Wait()
	fmt.Println(total.Load())
}
