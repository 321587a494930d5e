#pragma once

#include <filesystem>
#include <memory>
#include <span>

#include "core/runtime/ranks.hpp"
#include "store/provenance.hpp"
#include "store/pyramid/pyramid_layout.hpp"

namespace pellucid {

/// Writes a pyramid of any size as one file in BigDataViewer's layout, with its XML beside it.
///
/// Chunks come in any order, each at most once, from any thread of any rank, and are compressed by the
/// thread that brings them. A chunk that never comes holds zeros. The root alone has the file open: other
/// ranks keep their compressed chunks until `hand_over()`.
class PyramidWriter {
 public:
  /// Collective. `levels` is usually `plan_pyramid(info)`; any chunk shapes and fewer levels will do.
  PyramidWriter(const std::filesystem::path& file, const VolumeInfo& info, std::vector<PyramidLevel> levels,
                const Provenance& provenance, const Ranks& ranks = {}, bool shuffle = true);
  ~PyramidWriter();

  /// `values` fill the box `levels[level].chunks().tile(chunk)`, which is cut short at the volume's edges.
  void write(int level, Index chunk, std::span<const std::byte> values);
  /// A chunk of one value, given as one voxel's bytes. Each value is compressed once, and zero is free.
  void write_constant(int level, Index chunk, std::span<const std::byte> value);
  /// A whole chunk, padded at the volume's edges, that the caller has made into a zlib stream.
  void write_deflated(int level, Index chunk, std::span<const std::byte> zlib_stream);

  /// Collective, and not while threads write. Call it often enough to bound the memory of waiting chunks.
  void hand_over();
  /// Collective. Hands over what waits, and gives the file its name.
  void publish();

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace pellucid
