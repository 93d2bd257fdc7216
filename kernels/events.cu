// Outbreaks in time: a thread follows one run from infection to infection.
//
// gpu_twoc/model/time/events.py explains the method, and tries.py there has these same functions
// for the draws. Here thresholds are drawn already, and the vaccinated are closed beforehand.
// Threads share nothing that they write. Floats are only multiplied and divided, so that no fused
// operation can round them otherwise than the host does.

constexpr int NEVER = 0x7fffffff;
constexpr int LOOK = 8;  // in an event: it brings no weight
constexpr int TRY_BITS = 24, ARC_BITS = 32, CELL_BITS = 16, FRACTION_BITS = 15;
constexpr int KNOTS = 35 * 64 + 2;
constexpr Index ARC = 1ll << ARC_BITS, LONGEST_GAP = 1ll << 60, HORIZON = 1ll << 61;
constexpr int RUNS_IN_A_BLOCK = 32;

union Number {
  double real;
  Index bits;
};

__device__ Index least(Index a, Index b) { return a < b ? a : b; }

__device__ Wide hashed(Wide base, Index counter) {
  Wide x = base + Wide(counter) * 0x9e3779b97f4a7c15ull;
  x = (x ^ x >> 30) * 0xbf58476d1ce4e5b9ull;
  x = (x ^ x >> 27) * 0x94d049bb133111ebull;
  return x ^ x >> 31;
}

// Among rising values from `low` up to `high`, the place of the first above a bar, or `high`.
template <typename T>
__device__ Index first_above(const T* values, Index low, Index high, Index bar) {
  while (low < high) {
    const Index middle = (low + high) / 2;
    if (values[middle] > bar) high = middle; else low = middle + 1;
  }
  return low;
}

// One contagion's entries in the host's table of rules. Its two tables of quantiles follow.
struct Rules {
  Index periods[2];  // below 0 where drawn
  Index scale;       // the bits of a double
  Index cell_bits, numbered, limit;
};
constexpr int RULES = sizeof(Rules) / sizeof(Index) + 2 * KNOTS;

// The events of one run, as a heap.
struct Events {
  Index* heap;
  Index size;

  __device__ void add(Index step, Index item, int kind) { lift(size++, step << 32 | item << 4 | kind); }

  __device__ void lift(Index at, Index event) {
    for (; at && heap[(at - 1) / 2] > event; at = (at - 1) / 2) heap[at] = heap[(at - 1) / 2];
    heap[at] = event;
  }

  __device__ Index take() {
    const Index first = heap[0], last = heap[--size];
    Index at = 0;
    while (2 * at + 1 < size) {
      const Index child = 2 * at + 1 + (heap[2 * at + 2] < heap[2 * at + 1]);
      heap[at] = heap[child];
      at = child;
    }
    lift(at, last);
    return first;
  }
};

// One infected node's line of tries.
struct Line {
  const int* logs;
  const Index* ends;
  const Rules* rules;
  Wide own;
  Index first, end;  // its entries

  __device__ Index wait(Word x) const {
    const Index bits = Number{double(Index(x) + 1)}.bits;
    const Index below = logs[bits >> 40 & 4095], above = logs[(bits >> 40 & 4095) + 1];
    return 1 + ((1023 + 32 - (bits >> 52)) << 30) - below -
           ((above - below) * (bits >> 20 & 0xfffff) >> 20);
  }

  __device__ double scale() const {
    Number number;
    number.bits = rules->scale;
    return number.real;
  }

  __device__ Index gap(Index counter, double by) const {
    const double length = double(wait(Word(hashed(own, counter) >> 32))) * by;
    return length < double(LONGEST_GAP) ? Index(length) : LONGEST_GAP;
  }

  __device__ Index period(int stage) const {
    if (rules->periods[stage] >= 0) return rules->periods[stage];
    const Index bits = Number{double(wait(Word(own >> 32 * stage)))}.bits;
    const Index* knot = reinterpret_cast<const Index*>(rules + 1) + stage * KNOTS +
                        ((bits >> 46) - 1023 * 64);
    const Index exact = knot[0] + ((knot[1] - knot[0]) * (bits >> 30 & 0xffff) >> 16);
    return exact > 0 ? ((exact - 1) >> FRACTION_BITS) + 1 : 1;
  }

  // Where an entry begins, if those that are all alike have so many bits of length.
  __device__ Index beginning(Index entry, int bits) const {
    if (!ends) return (entry - first) << bits;
    return entry > first ? ends[entry - 1] : 0;
  }

  __device__ Index entry_at(Index point, Index from, int bits) const {
    return ends ? first_above(ends, from, end, point) : first + (point >> bits);
  }
};

// Without times: `live(arc, the tries that fail first)` for each arc whose number makes it live.
template <typename Live>
__device__ void by_number(const Line& line, const Draws& draws, int j, int node, const int* targets,
                          const Word* limits, Index trying, Live live) {
  for (Index arc = line.first; arc < line.end; ++arc) {
    const Wide salt = draws.salt(node, targets[arc]);
    const Word top = draws.bits(salt, j % 8) >> (j & 24) & 255;
    const Word number = top << FINE | draws.bits(salt, BITS + j) >> (BITS - FINE);
    if (number >= (limits ? Index(limits[arc]) : line.rules->limit)) continue;
    const double delay = double(line.wait(~(2 * number))) * line.scale() / double(ARC);
    live(arc, delay < double(trying - 1) ? Index(delay) : trying - 1);
  }
}

// The same by the gaps between them.
template <typename Live>
__device__ void by_gaps(const Line& line, Index trying, Live live) {
  const double scale = line.scale() / double(trying);
  const Index whole = line.beginning(line.end, ARC_BITS);
  for (Index arc = line.first, counter = 1; arc < line.end; ++arc, ++counter) {
    const Index point = line.beginning(arc, ARC_BITS) + line.gap(counter, scale);
    if (point >= whole) return;
    arc = line.entry_at(point, arc, ARC_BITS);
    const Index begins = line.beginning(arc, ARC_BITS);
    const double share = double(point - begins) / double(line.beginning(arc + 1, ARC_BITS) - begins);
    live(arc, least(Index(share * double(trying)), trying - 1));
  }
}

struct Contacts {
  const int *firsts, *lasts, *latest;
  Index cycle, start;
};

// On a timed graph: `success(entry, step)` for the first of each entry from step `low` to `high`,
// lap after lap for as long as `is_open(step)`.
template <typename Success, typename Open>
__device__ void in_time(const Line& line, const Contacts& contacts, Index low, Index high,
                        Success success, Open is_open) {
  if (line.first == line.end || low > high) return;
  const Index cycle = contacts.cycle, whole = line.beginning(line.end, TRY_BITS);
  const Index laps = cycle ? HORIZON / whole : 1, horizon = laps * whole;
  const Index lap = cycle ? least((contacts.start + low - 1) / cycle, laps) : 0;
  Index origin = lap * whole, shift = lap * cycle - contacts.start;
  Index entry = first_above(contacts.latest, line.first, line.end, low - shift - 1);
  Index wanted = origin + line.beginning(entry, TRY_BITS), point = 0, cell_end = 0, counter = 0;
  const int bits = int(line.rules->cell_bits);
  while (wanted < horizon) {
    if (bits < 0) {
      point = wanted;
    } else {
      if (wanted >= cell_end) {
        point = wanted >> bits << bits;
        counter = Index(Wide(wanted >> bits) << CELL_BITS);
        cell_end = point + (1ll << bits);
      }
      point += line.gap(++counter, line.scale());
      if (point >= cell_end) wanted = cell_end;
      if (point >= cell_end || point < wanted) continue;
    }
    if (point - origin >= whole) {
      origin = point / whole * whole;
      shift = point / whole * cycle - contacts.start;
      entry = line.first;
      if (point >= horizon || !is_open(shift)) return;
    }
    entry = line.entry_at(point - origin, entry, TRY_BITS);
    Index step = contacts.firsts[entry] + shift;
    if (step > high) return;
    wanted = origin + line.beginning(entry + 1, TRY_BITS);
    if (contacts.lasts) {
      const Index begins = origin + line.beginning(entry, TRY_BITS);
      const Index after = contacts.lasts[entry] + shift + 1, each = (wanted - begins) / (after - step);
      if (step + (point - begins) / each < low) {
        wanted = begins + (least(low, after) - step) * each;
        continue;
      }
      step += (point - begins) / each;
    }
    if (step <= high) success(entry, step);
  }
}

// `due` is `[runs][nodes][contagions]`. It comes with 0 for a seed, -1 for the vaccinated and NEVER
// for the others, and ends with -2 - step for the infected. `draws` is null without chance.
extern "C" __global__ void __launch_bounds__(RUNS_IN_A_BLOCK) follow_runs(
    int runs, int nodes, int contagions, const Index* __restrict__ starts,
    const int* __restrict__ targets, const Index* __restrict__ ends, const int* __restrict__ firsts,
    const int* __restrict__ lasts, const int* __restrict__ latest, const Word* __restrict__ limits,
    const Index* __restrict__ partner_starts, const int* __restrict__ partners,
    const int* __restrict__ weights, const int* __restrict__ logs, int timed, int cycle, int last,
    int endless, const Index* __restrict__ rules, const Index* __restrict__ draws,
    const Index* __restrict__ spices, int sure, int threshold_runs, int threshold_rows,
    const int* __restrict__ thresholds, const int* __restrict__ coupled, Index* heaps, int* soonest,
    int* counts, int* due) {
  const int run = blockIdx.x * RUNS_IN_A_BLOCK + threadIdx.x;
  if (run >= runs) return;
  const Index slots = Index(nodes) * contagions;
  Events events{heaps + Index(run) * contagions * (partner_starts[nodes] + 2 * Index(nodes)), 0};
  due += run * slots;
  counts += run * slots;
  soonest += run * Index(nodes);
  spices += run * Index(contagions + 1);  // the last is the run's start
  for (Index slot = 0; slot < slots; ++slot)
    if (due[slot] == 0) events.add(0, slot / contagions, int(slot % contagions) | LOOK);

  while (events.size) {
    const Index event = events.take(), step = event >> 32, item = Word(event) >> 4;
    const int contagion = event & 7, weight = event & LOOK ? 0 : weights ? weights[item] : 1;
    const int node = weights && weight ? targets[item] : int(item);
    const Index slot = Index(node) * contagions + contagion;
    if (due[slot] < 0) continue;
    if (step && weight < sure) {
      const bool both = coupled && -2 - step < due[slot ^ 1] && due[slot ^ 1] < -1;
      const Index row = least(run, threshold_runs - 1) * threshold_rows + least(node, threshold_rows - 1);
      if ((counts[slot] += weight) < (both ? coupled : thresholds)[row * contagions + contagion]) continue;
    }
    due[slot] = int(-2 - step);
    if (coupled && step < last) events.add(step + 1, node, (contagion ^ 1) | LOOK);

    const Line line{logs, ends, reinterpret_cast<const Rules*>(rules + contagion * RULES),
                    hashed(spices[contagion], node + 1), starts[node], starts[node + 1]};
    const Index low = step + 1 + line.period(0), trying = line.period(1);
    const auto due_of = [&](int target) -> int& { return due[Index(target) * contagions + contagion]; };
    const auto arrive = [&](Index name, int target, int brought, Index when) {
      if (when >= due_of(target) || when > last) return;
      if (brought >= sure) due_of(target) = int(when);
      events.add(when, name, contagion);
    };
    const auto live = [&](Index arc, Index failures) {
      const Index when = endless ? least(low + failures, last) : low + failures;
      arrive(weights ? arc : targets[arc], targets[arc], weights ? weights[arc] : 1, when);
    };
    if (timed) {
      const Index own = partner_starts[node], end = partner_starts[node + 1];
      const auto success = [&](Index entry, Index when) {
        soonest[targets[entry]] = min(soonest[targets[entry]], int(when));
      };
      const auto is_open = [&](Index after) {
        for (Index arc = own; arc < end; ++arc)
          if (due_of(partners[arc]) > after && soonest[partners[arc]] == NEVER) return true;
        return false;
      };
      const Contacts contacts{firsts, lasts, latest, cycle, spices[contagions]};
      in_time(line, contacts, low, least(low + trying - 1, last), success, is_open);
      for (Index arc = own; arc < end; ++arc) {
        arrive(partners[arc], partners[arc], 1, soonest[partners[arc]]);
        soonest[partners[arc]] = NEVER;
      }
    } else if (!line.rules->numbered) {
      by_gaps(line, trying, live);
    } else if (draws) {
      const Draws own{draws, run / BITS * contagions + contagion};
      by_number(line, own, run % BITS, node, targets, limits, trying, live);
    } else {
      for (Index arc = line.first; arc < line.end; ++arc) live(arc, 0);
    }
  }
}
