#include "ingest/reader/found_volume.hpp"

#include <fnmatch.h>

#include "core/runtime/error.hpp"
#include "core/text/text.hpp"
#include "ingest/reader/header_values.hpp"
#include "ingest/reader/limits.hpp"
#include "store/pyramid/compression.hpp"

namespace pellucid {
namespace {

constexpr Index kListed = 8;

std::string join_some(const std::vector<std::string>& names, bool numbered) {
  std::string text;
  for (Index i = 0; i < std::min(std::ssize(names), kListed); ++i) {
    if (i > 0) text += ", ";
    const std::string number = std::to_string(i);
    if (numbered && names[i] == number) {
      text += number;
    } else {
      text += fmt::format("{}'{}'", numbered ? number + ": " : "", names[i]);
    }
  }
  return std::ssize(names) > kListed ? fmt::format("{} and {} more", text, std::ssize(names) - kListed)
                                     : text;
}

std::vector<Index> matching_channels(const std::vector<std::string>& names, const std::string& pattern) {
  std::vector<Index> matches;
  for (Index i = 0; i < std::ssize(names); ++i) {
    if (names[i] == pattern) return {i};
    if (to_lower(names[i]).find(to_lower(pattern)) != std::string::npos ||
        ::fnmatch(pattern.c_str(), names[i].c_str(), FNM_CASEFOLD) == 0) {
      matches.push_back(i);
    }
  }
  return matches;
}

}  // namespace

Index ReadOptions::choose_channel(const std::vector<std::string>& names, const std::filesystem::path& path,
                                  Index usual) const {
  if (channel.empty()) {
    if (names.size() > 1) {
      log.warn("'{}' has {} channels ({}). Reading channel {}; set the channel to read another.",
               path.string(), names.size(), list_channels(names), usual);
    }
    return usual;
  }
  const std::optional<Index> number = parse_integer(channel);
  if (number && *number >= 0 && *number < std::ssize(names)) return *number;
  // A number of three digits may be a wavelength in a name; a smaller one is a miscount.
  const std::vector<Index> matches =
      number && *number < 100 ? std::vector<Index>{} : matching_channels(names, channel);
  if (matches.size() == 1) return matches[0];
  throw InputError(
      "The channel '{}' matches {} of the {} channel(s) of '{}' ({}). Choose one by its number, "
      "counting from 0, or by a part of its name.",
      channel, matches.empty() ? "none" : "several", names.size(), path.string(), list_channels(names));
}

Index ReadOptions::require_channel(const std::vector<std::string>& names,
                                   const std::filesystem::path& path) const {
  if (names.size() > 1 && channel.empty()) {
    throw InputError(
        "'{}' holds {} channels or images ({}). Choose one: set the channel to its number or to a part "
        "of its name.",
        path.string(), names.size(), list_channels(names));
  }
  const Index choice = choose_channel(names, path);
  if (names.size() > 1)
    log.info("Reading '{}' of the {} channels in '{}'.", names[choice], names.size(), path.string());
  return choice;
}

std::string arrangement_of_chunks(const std::vector<std::filesystem::path>& files,
                                  const std::filesystem::path& folder) {
  std::string digest;
  for (const std::filesystem::path& file : files) {
    const std::string text = digest + file.lexically_relative(folder).string();
    digest = fmt::format("{:08x}", checksum(std::as_bytes(std::span(text))));
  }
  return "chunks " + digest;
}

std::vector<std::string> numbered_channels(Index count, const std::filesystem::path& path) {
  if (count < 1 || count > limits::kChannels) {
    throw InputError("'{}' claims {} channels, but the limit is 1 to {}. Check that the file is intact.",
                     path.string(), count, limits::kChannels);
  }
  std::vector<std::string> names(count);
  for (Index i = 0; i < count; ++i) names[i] = std::to_string(i);
  return names;
}

std::string list_channels(const std::vector<std::string>& names) { return join_some(names, true); }
std::string list_some(const std::vector<std::string>& names) { return join_some(names, false); }

void check_shape(const Index3& shape, const std::filesystem::path& path) {
  const auto [least, most] = std::ranges::minmax(shape);
  if (least < 1 || most > limits::kAxis || shape[1] * shape[2] > limits::kVoxels / shape[0]) {
    throw InputError(
        "'{}' claims a size of {} x {} x {} voxels (z, y, x), but the limit is 1 to {} along an axis and "
        "2^50 in all. Check that the file is intact.",
        path.string(), shape[0], shape[1], shape[2], limits::kAxis);
  }
}

void refuse_time_series(const std::filesystem::path& path, Index time_points) {
  throw InputError(
      "'{}' is a time series of {} time points, but one volume is needed. Save one time point on its own. If "
      "the time points are really slices, relabel them (in Fiji: Image > Properties).",
      path.string(), time_points);
}

void refuse_vectors(const std::filesystem::path& path, Index components) {
  throw InputError(
      "'{}' is a vector or tensor field with {} values per voxel, but a scalar image is needed. Save one "
      "component, or the magnitude, on its own.",
      path.string(), components);
}

void refuse_complex(const std::filesystem::path& path) {
  throw InputError("'{}' holds complex numbers, but a real image is needed. Save their magnitude instead.",
                   path.string());
}

}  // namespace pellucid
