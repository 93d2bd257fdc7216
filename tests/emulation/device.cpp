// Runs a grid on one core. Each thread of a block is a fiber that runs until it has to wait.
//
// A warp goes as far ahead of the others as its barriers allow, and every other launch takes
// blocks, warps and threads in reverse, so that code which relies on an order goes wrong.
//
// Kernels that are compiled with -fsanitize=thread report each access to the hooks at the end. An
// access must lie in a tensor of the launch, in shared memory that the block has written, or on the
// thread's stack. And two threads may touch a entry only if both read, both use atomics, or a
// barrier of their block stands between them.

#include "device.h"

#include <ucontext.h>

#include <cstdint>
#include <string>
#include <vector>

extern char __bss_start[], _end[];  // statics, and so shared memory, lie between these

namespace emulation {

Place place;

namespace {

constexpr int WARP = 32, MAX_THREADS = 1024, STACK = 32 * 1024 + 192;  // staggered in the cache

struct Fiber {
  void* context[5];
  Wait kind;
  unsigned value;
  int partner, line;
  const char* file;
};

struct Tensor { const char* name; char* start; int64_t bytes, item; };

Fiber fibers[MAX_THREADS];
alignas(64) char stacks[MAX_THREADS][STACK];
int started;
int to_come, stride;  // the threads of the warp that are yet to have their turn, and their order
void* scheduler[5];
void (*kernel)(const void* const*);
const void* const* arguments;
std::string failure;

// swapcontext would make a system call each time.
[[gnu::noipa, gnu::no_sanitize_address]] void jump(void** to) { __builtin_longjmp(to, 1); }
[[gnu::noipa, gnu::no_sanitize_address]] void resume(int thread) {
  threadIdx.x = thread;
  if (!__builtin_setjmp(scheduler)) jump(fibers[thread].context);
}

void fail(const std::string& message) {
  if (failure.empty())
    failure = message + ", in block (" + std::to_string(blockIdx.x) + ", " +
              std::to_string(blockIdx.y) + ")";
}

// Ends the launch from inside a thread.
[[gnu::cold]] void trap(const char* message, const char* subject = "") {
  fail(std::string(message) + subject);
  jump(scheduler);
}

void run_thread() {
  for (;;) {
    wait(Wait::exit, 0, ~0u, 0, "the end", 0);
    kernel(arguments);
  }
}

// Leaves a fiber at the end of a kernel, from where it goes on to the next.
[[gnu::noipa, gnu::no_sanitize_address]] void start(int thread) {
  static ucontext_t context;
  getcontext(&context);
  context.uc_stack = {stacks[thread], 0, STACK};
  makecontext(&context, run_thread, 0);
  threadIdx.x = thread, to_come = 0;
  if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

[[gnu::cold]] bool diverge(const Fiber& a, const Fiber& b) {
  const auto site = [](const Fiber& f) { return f.file + (":" + std::to_string(f.line)); };
  fail("threads diverge between " + site(a) + " and " + site(b));
  return false;
}

inline bool together(const Fiber& a, const Fiber& b) {
  return (a.kind == b.kind && a.line == b.line && a.file == b.file) || diverge(a, b);
}

// Runs a warp to a barrier of the block, or to the end.
bool run_warp(int first, bool reverse) {
  Fiber* warp = fibers + first;
  for (;;) {
    to_come = WARP - 1, stride = reverse ? -1 : 1;
    resume(reverse ? first + WARP - 1 : first);
    if (!failure.empty()) return false;
    unsigned values[WARP], votes = 0;
    for (int i = 0; i < WARP; ++i) {
      if (!together(warp[0], warp[i])) return false;
      values[i] = warp[i].value;
      votes |= (values[i] & 1) << i;
    }
    if (warp->kind == Wait::block || warp->kind == Wait::exit) return true;
    for (int i = 0; i < WARP; ++i)
      warp[i].value = warp->kind == Wait::ballot ? votes : values[(i ^ warp[i].partner) % WARP];
  }
}

enum Kind { READ, WRITE, ATOMIC };
constexpr int NOBODY = -1, SEVERAL = -2;
struct Access { int64_t block = NOBODY, barriers = 0; int thread = NOBODY; };
struct Cell { Access last[3]; };

bool watching;
int64_t block_number, barriers;
std::vector<Tensor> tensors;
std::vector<std::vector<Cell>> global_cells;
std::vector<Cell> shared_cells;  // by byte, with the stacks left out

Cell& shared_cell(const char* address) {
  return shared_cells[address - __bss_start - (address > *stacks ? sizeof stacks : 0)];
}

void note(Cell& entry, Kind kind, const char* where) {
  const int thread = threadIdx.x;
  for (int other : {READ, WRITE, ATOMIC}) {
    const Access& last = entry.last[other];
    if (last.block == NOBODY || (other == kind && kind != WRITE)) continue;
    if (last.block != block_number || (last.barriers == barriers && last.thread != thread))
      trap("threads race for ", where);
  }
  Access& last = entry.last[kind];
  if (last.block != NOBODY && last.block != block_number) last.block = SEVERAL;
  else if (last.block == block_number && last.barriers == barriers && last.thread != thread)
    last.thread = SEVERAL;
  else last = {block_number, barriers, thread};
}

void watch(const void* pointer, int64_t bytes, Kind kind) {
  const char* address = static_cast<const char*>(pointer);
  const auto inside = [&](const void* start, int64_t size) {
    return address >= start && address + bytes <= static_cast<const char*>(start) + size;
  };
  if (!watching || inside(stacks[threadIdx.x], STACK) || inside(&place, sizeof place)) return;
  if (inside(__bss_start, _end - __bss_start) && !inside(stacks, sizeof stacks)) {
    Cell& entry = shared_cell(address);
    if (entry.last[WRITE].block != block_number) {
      if (kind != WRITE) trap("shared memory is read unwritten");
      entry = {};  // what an earlier block left
    }
    return note(entry, kind, "shared memory");
  }
  for (size_t i = 0; i < tensors.size(); ++i) {
    const Tensor& tensor = tensors[i];
    if (inside(tensor.start, tensor.bytes)) {
      const int64_t at = (address - tensor.start) >> __builtin_ctzll(tensor.item);
      return note(global_cells[i][at], kind, tensor.name);
    }
  }
  trap("an access lies outside all tensors");
}

bool run_block(bool reverse) {
  const int threads = blockDim.x;
  for (++block_number;; ++barriers) {
    for (int i = 0; i < threads; i += WARP)
      if (!run_warp(reverse ? threads - WARP - i : i, reverse)) return false;
    for (int i = 0; i < threads; i += WARP)
      if (!together(fibers[0], fibers[i])) return false;
    if (fibers[0].kind == Wait::exit) return true;
    unsigned any = 0;
    for (int i = 0; i < threads; ++i) any |= fibers[i].value;
    for (int i = 0; i < threads; ++i) fibers[i].value = any;
  }
}

}  // namespace

// Hands over to the next thread of the warp, and the last one to the scheduler.
[[gnu::noipa, gnu::no_sanitize_address]]
unsigned wait(Wait kind, unsigned value, unsigned mask, int partner, const char* file, int line) {
  if (mask != ~0u) trap("only whole warps are emulated");
  Fiber& fiber = fibers[threadIdx.x];
  fiber.kind = kind, fiber.value = value, fiber.partner = partner;
  fiber.file = file, fiber.line = line;
  if (!__builtin_setjmp(fiber.context))
    jump(to_come-- ? fibers[threadIdx.x += stride].context : scheduler);
  return fiber.value;
}

int atomic_add(int* entry, int value) {
  watch(entry, sizeof *entry, ATOMIC);
  return (*entry += value) - value;
}

int atomic_max(int* entry, int value) {
  watch(entry, sizeof *entry, ATOMIC);
  const int old = *entry;
  *entry = max(old, value);
  return old;
}

// Returns what went wrong, or null. Accesses are watched unless `known` is null.
extern "C" const char* launch(void (*entry)(const void* const*), const void* const* values,
                              unsigned columns, unsigned rows, unsigned threads, bool reverse,
                              const Tensor* known, int count) {
  if (!failure.empty()) started = 0;  // the fibers were left in the middle of a kernel
  failure.clear();
  for (; started < int(threads); ++started) start(started);
  kernel = entry, arguments = values;
  blockDim = {threads, 1}, gridDim = {columns, rows};
  watching = known;
  if (watching) shared_cells.resize(_end - __bss_start - sizeof stacks);
  tensors.assign(known, known + count);
  global_cells.clear();
  for (const Tensor& tensor : tensors) global_cells.emplace_back(tensor.bytes / tensor.item);
  for (uint64_t i = 0, blocks = uint64_t(columns) * rows; i < blocks; ++i) {
    const uint64_t block = reverse ? blocks - 1 - i : i;
    blockIdx = {unsigned(block % columns), unsigned(block / columns)};
    if (!run_block(reverse)) return failure.c_str();
  }
  return nullptr;
}

#define HOOKS(bytes)                                                                    \
  extern "C" void __tsan_read##bytes(void* address) { watch(address, bytes, READ); }    \
  extern "C" void __tsan_write##bytes(void* address) { watch(address, bytes, WRITE); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
extern "C" void __tsan_read_range(void* address, size_t bytes) { watch(address, bytes, READ); }
extern "C" void __tsan_write_range(void* address, size_t bytes) { watch(address, bytes, WRITE); }
extern "C" void __tsan_init() {}

}  // namespace emulation
