#pragma once

#include <future>

#include "solver/operators/field.hpp"
#include "store/hdf5/field_file.hpp"

namespace pellucid {

/// Moves through a stored periodic field from its front to its back, reading each plane once. While one run
/// of planes is in use, another thread reads the next.
class SlidingWindow {
 public:
  /// The runs are asked for in this order. Neither their beginnings nor their ends fall. Each plane that is
  /// read passes through `prepare`, if there is one. The file must outlive this.
  SlidingWindow(Engine& engine, const FieldReader& file, std::string name, std::vector<Range> runs,
                std::function<Field(Field)> prepare = {});

  /// A window that has the next run, until the next call. Its other planes are undefined.
  const Field& next();
  /// The same as a copy of just those planes.
  Field next_alone();

 private:
  /// The planes of a run that the one before lacks.
  Range new_planes(std::size_t run) const;
  void start_reading(std::size_t run, std::vector<float> buffer);

  const FieldReader& file_;
  std::string name_;
  std::vector<Range> runs_;
  std::function<Field(Field)> prepare_;
  std::size_t next_ = 0;
  Field window_;
  std::future<std::vector<float>> reading_;
};

}  // namespace pellucid
