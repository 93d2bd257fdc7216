// The packed layout, and the two ways across it.
//
// A lane is one contagion of one run, and takes one bit. Word `group * contagions + c` holds
// contagion c of the runs from `32 * group` on. Eight words make a tile, and a packed array is
// `[tiles][rows][8]`, so that a row of a tile is one 32-byte sector of device memory. Rows are the
// nodes by falling degree.
//
// A block of 256 threads works on one tile, `blockIdx.y`. It sees the tile either as 32 slots of
// 8 words, or as 256 lanes with thread i holding lane i.
//
// The launcher joins this file and the kernels into a program, which includes no header. Every
// parameter of a kernel is a pointer or an int, and every offset is computed in 64 bits.

using Byte = unsigned char;
using Word = unsigned int;
using Index = long long;

constexpr int WARP = 32;
constexpr Word WHOLE_WARP = 0xffffffffu;
constexpr int BITS = 32;
constexpr int WORDS = 8;
constexpr int LANES = WORDS * BITS;
constexpr int SLOTS = LANES / WORDS;

// Where a row of a tile begins in a packed array.
__device__ Index row_at(int tile, int rows, Index row) {
  return (Index(tile) * rows + row) * WORDS;
}

// Where this thread's lane is in an array `[runs][contagions]`. The last tile may go beyond it.
__device__ int own_lane(int contagions) {
  const int word = blockIdx.y * WORDS + threadIdx.x / BITS;
  return (word / contagions * BITS + threadIdx.x % BITS) * contagions + word % contagions;
}

// From words to lanes: the number of slots in which this thread's lane is set.
// The whole block calls it, each thread with a different slot and word.
__device__ int tally(Word bits, int slot, int word) {
  __shared__ Word table[SLOTS][WORDS + 1];  // the spare column spreads a warp over the banks
  table[slot][word] = bits;
  __syncthreads();
  int count = 0;
  for (int i = 0; i < SLOTS; ++i) count += table[i][threadIdx.x / BITS] >> threadIdx.x % BITS & 1;
  __syncthreads();
  return count;
}

// From lanes to words: the given word of all threads' flags. The whole block calls it.
__device__ Word gather(bool flag, int word) {
  __shared__ Word words[WORDS];
  const Word votes = __ballot_sync(WHOLE_WARP, flag);
  if (threadIdx.x % WARP == 0) words[threadIdx.x / WARP] = votes;
  __syncthreads();
  const Word bits = words[word];
  __syncthreads();
  return bits;
}
