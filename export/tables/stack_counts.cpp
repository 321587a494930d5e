#include "export/tables/stack_counts.hpp"

namespace pellucid {

StackCounts::StackCounts(const Registration& registration, const std::vector<Channel>& channels,
                         const std::optional<Atlas>& parcels, const Context& context,
                         const OpenChannel& open) {
  const auto gaps = std::make_shared<const Gaps>(registration);
  const auto add = [&](const std::vector<Channel>& alike) {
    const Registration stack(registration, alike.empty() ? Channel{} : alike.front(), context);
    stacks_.emplace_back(parcels ? Registration(stack, *parcels, context) : stack, alike, gaps, open);
  };
  std::vector<Channel> alike = channels;
  std::erase_if(alike, [](const Channel& channel) { return channel.specimen_from_channel.has_value(); });
  add(alike);
  for (const Channel& channel : channels) {
    if (channel.specimen_from_channel) add({channel});
  }
  // A tile's voxels, and its runs in a real brain.
  constexpr Index kWorkspaceBytes = Index{8} << 20;
  const Index stacks = std::ssize(stacks_), own_labellers = parcels ? stacks : stacks - 1;
  bytes_ = stacks * context.threads * kWorkspaceBytes +
           own_labellers * Registration::cache_bytes(context.memory_bytes) / 4;
}

void StackCounts::add_within(const std::filesystem::path& file, const Box& raw,
                             const std::function<bool(const Box&)>& is_own) {
  for (Stack& stack : stacks_) {
    if (std::ranges::count(stack.channels, file, &Channel::file) > 0) stack.counter.add_within(raw, is_own);
  }
}

}  // namespace pellucid
