#include "solver/levels/sliding_window.hpp"

namespace pellucid {

SlidingWindow::SlidingWindow(Engine& engine, const FieldReader& file, std::string name,
                             std::vector<Range> runs, std::function<Field(Field)> prepare)
    : file_(file), name_(std::move(name)), runs_(std::move(runs)), prepare_(std::move(prepare)) {
  if (runs_.empty()) return;
  const Index3 shape = file.grid(name_).shape;
  const Index longest = std::ranges::max(runs_, {}, &Range::size).size();
  // Room to spare, so that what two runs share is seldom moved. A window of just the field's size would be
  // taken for the field itself.
  Index planes = longest + longest / 2;
  if (planes == shape[0]) ++planes;
  window_ = Field::window(engine, shape, {runs_[0].begin, runs_[0].begin + planes});
  start_reading(0, {});
}

Range SlidingWindow::new_planes(std::size_t run) const {
  return {run == 0 ? runs_[0].begin : std::max(runs_[run].begin, runs_[run - 1].end), runs_[run].end};
}

void SlidingWindow::start_reading(std::size_t run, std::vector<float> buffer) {
  reading_ = std::async(std::launch::async, [this, planes = new_planes(run), shape = window_.shape(),
                                             values = std::move(buffer)]() mutable {
    const Index area = shape[1] * shape[2];
    values.resize(planes.size() * area);
    for (Index z = planes.begin; z < planes.end; ++z) {
      const Index stored = kernels::wrap(z, shape[0]);
      file_.read(name_, 0, {{stored, 0, 0}, {stored + 1, shape[1], shape[2]}},
                 std::span(values).subspan((z - planes.begin) * area, area));
    }
    return std::move(values);
  });
}

const Field& SlidingWindow::next() {
  Engine& engine = window_.engine();
  const Range run = runs_.at(next_), fresh = new_planes(next_);
  if (run.end > window_.planes().end) window_.slide({run.begin, fresh.begin});
  std::vector<float> values;
  {
    const auto timed = engine.section("store");
    values = reading_.get();
  }
  if (prepare_) {
    Field planes = Field::window(engine, window_.shape(), fresh);
    planes.upload(fresh.begin, values);
    window_.assign(prepare_(std::move(planes)), fresh);
  } else {
    window_.upload(fresh.begin, values);
  }
  // The first run's buffer holds the whole reach of the map, which no later one needs.
  if (++next_ < runs_.size()) start_reading(next_, next_ == 1 ? std::vector<float>() : std::move(values));
  return window_;
}

Field SlidingWindow::next_alone() {
  const Range run = runs_.at(next_);
  Field alone = Field::window(window_.engine(), window_.shape(), run);
  alone.assign(next(), run);
  return alone;
}

}  // namespace pellucid
