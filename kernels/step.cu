// One synchronous step: the packed product, fused with the threshold comparison.
//
// Eight threads take the eight words of a row, so each source costs them one sector. A block takes
// 32 rows of like degree, or a single hub, whose sources it deals out to its 32 slots.
//
// Counting is bit-sliced: a counter starts at 2^planes - threshold in every lane, each source adds
// its lanes, and a carry out of the top plane means that the threshold is reached.
//
// Work is skipped in three ways. A lane that did not change in the last step never changes again.
// A thread stops once each of its other lanes is infected or vaccinated. And a row is due only if
// it or one of its sources changed in the last step; a row with very many targets makes all rows
// due instead of naming them.
//
// A step reads `before` and writes `after`, and the two then trade places. They differ only in the
// rows that changed last, which are due, so a row that is skipped needs no copying. Nothing that
// one block writes is read by another in the same launch.

constexpr int MAX_PLANES = 31;
constexpr int AHEAD = 4;  // sources read together; two planes carry at most once in so many

// A counter for each lane of a word. Thresholds up to 4 need only the planes held in registers.
struct Counter {
  int planes;
  Word* high;  // [planes], used from 2 on
  Word ones = 0, twos = 0, reached = 0;

  __device__ void add(const Word (&sources)[AHEAD]) {
    Word carry = 0;
#pragma unroll
    for (int i = 0; i < AHEAD; ++i) {
      const Word pair = ones & sources[i];
      ones ^= sources[i];
      carry |= twos & pair;
      twos ^= pair;
    }
    for (int plane = 2; plane < planes && carry; ++plane) {
      const Word bits = high[plane];
      high[plane] = bits ^ carry;
      carry &= bits;
    }
    reached |= carry;
  }

  // The lanes in which the counters of all slots together overflow. The whole block calls it.
  __device__ Word reached_together(int slot, int word) const {
    Index sum = Index(tally(reached, slot, word)) << planes;
    sum += tally(ones, slot, word);
    sum += tally(twos, slot, word) << 1;
    for (int plane = 2; plane < planes; ++plane)
      sum += Index(tally(high[plane], slot, word)) << plane;
    return gather(sum >> planes != 0, word);
  }
};

// The first `hubs` blocks take a row each, and the others 32. Rows from `rows` on have too few
// sources ever to change. `coupled`, `blocked` and `clock` may be null.
extern "C" __global__ void __launch_bounds__(LANES) take_step(
    int nodes, int rows, int hubs, int hub_degree,
    const Index* __restrict__ source_starts, const int* __restrict__ sources,
    const Index* __restrict__ target_starts, const int* __restrict__ targets,
    int threshold_rows, int planes,
    const Word* __restrict__ thresholds,  // [tiles][threshold_rows][planes][8]
    const Word* __restrict__ coupled,     // the same, where the node has the other contagion
    const Word* __restrict__ blocked,     // [tiles][nodes][8]
    int step,
    const Word* __restrict__ before,  // [tiles][nodes][8]
    Word* __restrict__ after,
    const int* __restrict__ due,  // [tiles][nodes + 1]: `step` if due; the last stands for all
    int* __restrict__ next_due,
    const int* __restrict__ last_sizes,  // [tiles][256]: each lane's infections in the last step
    int* __restrict__ sizes,             // the same for this step, zero
    Word* __restrict__ clock) {          // [bits of step + 1][tiles][nodes][8]
  const int slot = threadIdx.x / WORDS, word = threadIdx.x % WORDS, tile = blockIdx.y;
  const int block = blockIdx.x, lane = tile * LANES + threadIdx.x;
  const bool hub = block < hubs;
  const Index row = hub ? block : hubs + Index(block - hubs) * SLOTS + slot;
  due += tile * (nodes + Index(1));
  next_due += tile * (nodes + Index(1));
  const bool is_due = row < rows && (due[nodes] == step || due[row] == step);
  if (!__syncthreads_or(is_due)) return;

  // With two contagions, the other one is in the word beside this one.
  const Word live = gather(last_sizes[lane] || (coupled && last_sizes[lane ^ BITS]), word);
  const Index at = row_at(tile, nodes, row) + word;
  const Word state = is_due ? before[at] : 0;
  const Word wanted = is_due ? live & ~state & ~(blocked ? blocked[at] : 0) : 0;
  const bool owner = is_due && (!hub || slot == 0);

  Word high[MAX_PLANES];
  Counter counter{planes, high};
  const Word has_other = coupled && wanted ? before[at ^ 1] : 0;
  const Index lowest = row_at(tile, threshold_rows, threshold_rows > 1 ? row : 0) * planes + word;
  const auto start = [&](int plane) -> Word {
    if (!wanted || !owner) return 0;
    const Word alone = thresholds[lowest + plane * WORDS];
    return has_other ? (alone & ~has_other) | (coupled[lowest + plane * WORDS] & has_other) : alone;
  };
  counter.ones = start(0);
  counter.twos = start(1);
  for (int plane = 2; plane < planes; ++plane) high[plane] = start(plane);

  if (wanted) {
    const Word* column = before + row_at(tile, nodes, 0) + word;
    const int stride = hub ? SLOTS : 1;
    const Index end = source_starts[row + 1];
    Index arc = source_starts[row] + (hub ? slot : 0);
    while (arc < end && (wanted & ~counter.reached)) {
      Word infected[AHEAD];
#pragma unroll
      for (int i = 0; i < AHEAD; ++i, arc += stride)
        infected[i] = arc < end ? column[Index(sources[arc]) * WORDS] : 0;
      counter.add(infected);
    }
  }
  Word reached = counter.reached;
  if (hub && __syncthreads_or(wanted != 0)) reached = counter.reached_together(slot, word);
  const Word gain = owner ? wanted & reached : 0;
  if (owner) after[at] = state | gain;
  if (!__syncthreads_or(gain != 0)) return;

  const int count = tally(gain, slot, word);
  if (count) atomicAdd(&sizes[lane], count);
  if (clock && gain)
    for (int stamp = step + 1, bit = 0; stamp; stamp >>= 1, ++bit)
      if (stamp & 1) clock[bit * row_at(gridDim.y, nodes, 0) + at] |= gain;

  // The eight threads of a row that changed share its targets.
  const Word gainers = __ballot_sync(WHOLE_WARP, gain != 0) >> (threadIdx.x % WARP - word);
  if (gainers % (1 << WORDS) == 0) return;
  const Index first = target_starts[row], last = target_starts[row + 1];
  const bool many = last - first >= hub_degree;
  if (word == 0) atomicMax(&next_due[many ? nodes : row], step + 1);
  if (many) return;
  for (Index arc = first + word; arc < last; arc += WORDS)
    atomicMax(&next_due[targets[arc]], step + 1);
}
