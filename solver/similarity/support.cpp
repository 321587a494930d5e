#include "solver/similarity/support.hpp"

#include "solver/operators/filter.hpp"

namespace pellucid {

Support::Support(const Field& mask, Index block)
    : engine_(mask.engine()), shape_(mask.shape()), block_(block) {
  const auto sums = [&](int axis) { return AxisFilter::cell_sums(engine_, axis, shape_[axis], block, 1); };
  const std::vector<float> occupied = sums(1)(sums(0)(mask)).download();
  const Index columns = shape_[2];
  std::vector<double> bounds;
  for (Index start = 0; start < std::ssize(occupied); start += columns) {
    Index begin = 0, end = columns;
    while (begin < end && occupied[start + begin] <= 0) ++begin;
    while (begin < end && occupied[start + end - 1] <= 0) --end;
    if (begin < end) {
      // A voxel to spare for differences, and whole vectors.
      begin = std::max<Index>(begin - 1, 0);
      end = std::min(begin + ceil_div(end + 1 - begin, 8) * 8, columns);
    }
    bounds.insert(bounds.end(), {static_cast<double>(begin), static_cast<double>(end)});
  }
  bounds_ = engine_.ranks().gather_all(bounds);
}

Buffer<Range> Support::columns(Index cell) const {
  return columns(cell, 1, engine_.ranks().share(ceil_div(shape_[0], cell)));
}

Buffer<Range> Support::columns(Index cell, Index finer, const Range& planes) const {
  const Index block = block_ * finer;
  std::vector<Range> columns;
  for (Index z = planes.begin; z < planes.end; ++z) {
    for (Index y = 0; y < ceil_div(shape_[1] * finer, cell); ++y) {
      const Index number = z * cell / block * ceil_div(shape_[1], block_) + y * cell / block;
      columns.push_back({finer * static_cast<Index>(bounds_[2 * number]),
                         finer * static_cast<Index>(bounds_[2 * number + 1])});
    }
  }
  return engine_.upload(columns);
}

}  // namespace pellucid
