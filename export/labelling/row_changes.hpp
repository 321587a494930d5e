#pragma once

#include <numeric>

#include "export/labelling/runs.hpp"

namespace pellucid {

/// Collects the labels of a box whose rows come interleaved, each from left to right.
class RowChanges {
 public:
  explicit RowChanges(const Box& box)
      : box_(box), rows_per_plane_(box.shape()[1]), current_(box.shape()[0] * rows_per_plane_) {}

  Index row(Index z, Index y) const { return (z - box_.begin[0]) * rows_per_plane_ + y - box_.begin[1]; }

  /// From column `x` on, until the next call for this row, the row has this label. Rows start as zero.
  void set(Index row, Index x, Label label) {
    if (current_[row] == label) return;
    current_[row] = label;
    changes_.push_back({row, static_cast<std::int32_t>(x - box_.begin[2]), label});
  }

  void fill(const Box& part, Label label) {
    for (Index z = part.begin[0]; z < part.end[0]; ++z) {
      const Range rows{row(z, part.begin[1]), row(z, part.end[1])};
      for (Index r = rows.begin; r < rows.end; ++r) set(r, part.begin[2], label);
    }
  }

  Runs runs() const {
    // A counting sort by row keeps the order within each.
    std::vector<Index> ends(current_.size() + 1);
    for (const Change& change : changes_) ++ends[change.row + 1];
    std::partial_sum(ends.begin(), ends.end(), ends.begin());
    std::vector<const Change*> sorted(changes_.size());
    for (const Change& change : changes_) sorted[ends[change.row]++] = &change;

    Runs runs;
    runs.reserve(changes_.size() + 1);
    const Index width = box_.shape()[2];
    for (Index r = 0, next = 0; r < std::ssize(current_); ++r) {
      Change last;
      for (; next < ends[r]; last = *sorted[next++]) append(runs, sorted[next]->x - last.x, last.label);
      append(runs, width - last.x, last.label);
    }
    return runs;
  }

 private:
  struct Change {
    Index row = 0;
    std::int32_t x = 0;
    Label label = 0;
  };

  Box box_;
  Index rows_per_plane_;
  std::vector<Label> current_;
  std::vector<Change> changes_;
};

}  // namespace pellucid
