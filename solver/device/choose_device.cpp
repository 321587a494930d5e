#include "solver/device/choose_device.hpp"

#include "core/runtime/error.hpp"
#include "solver/device/cpu/cpu_device.hpp"
#include "solver/device/open_gpu.hpp"

namespace pellucid {
namespace {

/// The first reason that any rank has, on every rank.
std::string first_reason(const std::string& own, const Ranks& ranks) {
  const int first = -static_cast<int>(ranks.max(own.empty() ? -ranks.size() : -ranks.rank()));
  if (first == ranks.size()) return {};
  const std::string text = ranks.broadcast_from(first, own);
  return first == 0 ? text : fmt::format("on rank {}, {}", first, text);
}

}  // namespace

std::unique_ptr<Device> choose_device(DeviceChoice choice, const Context& context) {
  if (choice == DeviceChoice::kCpu) return make_cpu_device(context.threads);
  const int rank_in_node = context.ranks.node().rank;
  std::unique_ptr<Device> gpu;
  std::string reason;
  try {
    gpu = open_gpu(rank_in_node);
  } catch (const Error& error) {
    reason = error.what();
  }
  reason = first_reason(reason, context.ranks);
  if (reason.empty()) return gpu;
  if (choice == DeviceChoice::kCuda) {
    throw InputError("The device is set to cuda, but {}. To do without a GPU, set resources.device to cpu.",
                     reason);
  }
  context.log.info("Using the CPU, because {}.", reason);
  return make_cpu_device(context.threads);
}

Index field_budget(const Device& device, const Context& context) {
  const std::optional<Index> own = device.memory_bytes();
  if (!own) return context.memory_bytes;
  // Ranks that share a GPU share its memory.
  const Index sharers = ceil_div(Index{context.ranks.node().size}, device.count_on_node());
  const Index share = *own / sharers;
  return static_cast<Index>(-context.ranks.max(-static_cast<double>(share)));
}

}  // namespace pellucid
