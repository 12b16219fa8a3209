// Sends walkers along a line, one step left or right at a time, and prints where each ends.
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

// The high bit of a 64-bit linear congruential generator, which is alike on every machine, as rand() is not.
static int coin(uint64_t *state) {
  *state = *state * 6364136223846793005u + 1442695040888963407u;
  return (int)(*state >> 63);
}

int main(int argc, char **argv) {
  if (argc != 4) {
    fputs("usage: walk STEPS WALKERS SEED\n", stderr);
    return 2;
  }
  long steps = atol(argv[1]), walkers = atol(argv[2]);
  uint64_t state = strtoull(argv[3], NULL, 10);
  puts("steps,position");
  for (long walker = 0; walker < walkers; walker++) {
    long position = 0;
    for (long step = 0; step < steps; step++) position += coin(&state) ? 1 : -1;
    printf("%ld,%ld\n", steps, position);
  }
  return 0;
}
