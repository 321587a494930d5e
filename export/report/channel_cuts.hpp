#pragma once

#include "export/tables/summary.hpp"

namespace pellucid::report {

/// JPEGs of one rectangle: the specimen, and the channel where it is assumed to lie and where it fits.
struct ChannelCut {
  std::string specimen, assumed, fitted;
};

/// Through the middle of the channel, nearest to coronal, horizontal and sagittal. `fitted` is empty if the
/// channel is in place, or has no fit.
std::array<ChannelCut, 3> cut_channel(const Registration& registration, const FittedChannel& fitted,
                                      int threads);

}  // namespace pellucid::report
