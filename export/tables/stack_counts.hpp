#pragma once

#include <deque>

#include "export/tables/tissue_sums.hpp"

namespace pellucid {

/// The counts that a region table needs: of the specimen's raw voxels first, and then of those of each
/// channel that has its own. They may be begun during another step's pass.
class StackCounts {
 public:
  struct Stack {
    Stack(const Registration& stack, std::vector<Channel> in_it, std::shared_ptr<const Gaps> gaps,
          const OpenChannel& open)
        : channels(std::move(in_it)), counter(stack, channels, std::move(gaps), open) {}

    std::vector<Channel> channels;
    TissueCounter counter;
  };

  /// `parcels` take the place of the atlas's labels.
  StackCounts(const Registration& registration, const std::vector<Channel>& channels,
              const std::optional<Atlas>& parcels, const Context& context, const OpenChannel& open = {});

  /// As TissueCounter::add_within, for the stack that has this file.
  void add_within(const std::filesystem::path& file, const Box& raw,
                  const std::function<bool(const Box&)>& is_own);

  /// The most that `add_within` takes on all threads, beyond the caches of the specimen's registration.
  Index bytes() const { return bytes_; }
  std::deque<Stack>& stacks() { return stacks_; }

 private:
  std::deque<Stack> stacks_;
  Index bytes_ = 0;
};

}  // namespace pellucid
