// The entries of `points` that are chosen from another set.

#include "export/points/chosen_points.hpp"
#include "detect/segments/objects.hpp"
#include "export/points/point_source.hpp"
#include "store/cells/cell_file.hpp"
#include "workflows/pipeline/jobs/export_job.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

fs::path chance_table(const std::string& name) { return cell_table(name + "_chance"); }

class ChosenPoints final : public ExportJob {
 public:
  ChosenPoints(Intake& intake, const fs::path& output, const std::string& name, bool paired)
      : ExportJob(intake, paired ? std::vector{output, chance_table(name)} : std::vector{output}),
        key_("points." + name),
        chance_(chance_table(name)),
        channel_names_(intake.channel_names()) {
    const auto take = [&]<class T>(const char* part, T ChosenPointsConfig::*member, auto spell) {
      return intake.setting(
          key_ + part, [&](const Config& config) { return config.chosen_points.at(name).*member; }, spell);
    };
    const auto or_none = [](const std::string& text) { return text.empty() ? "none" : text; };
    const auto set_named = [&](const std::string& set) {
      const NamedPoints points = intake.points(set);
      return Set{points, intake.channel(points.channel), intake.makes_points(set)};
    };
    from_ = set_named(take(".from", &ChosenPointsConfig::from, or_none));
    if (const std::string near = take(".near", &ChosenPointsConfig::near, or_none); paired)
      near_ = set_named(near);
    within_um_ = take(".within_um", &ChosenPointsConfig::within_um, [](std::optional<double> um) {
                   return spelling::plain(um.value_or(0));
                 }).value_or(0);
    if (const std::string where = take(".where", &ChosenPointsConfig::where, or_none); !where.empty()) {
      where_.emplace(where, key_ + ".where");
      measures_ = intake.cell_measures(from_.points.name);
      origin_ =
          set_named(intake.unrecorded([&](const Config& config) { return config.origin_of_points(name); }));
      are_objects_ = intake.has(step_names::segmentation(origin_.points.name));
    }
  }

  void run(const Attempt& attempt) const override {
    do_on_root(attempt.context, [&] {
      const std::optional<CellMeasures> measures = where_ ? std::optional(measures_()) : std::nullopt;
      choose_points({key_, from_.placed(), where_, measures ? &*measures : nullptr,
                     near_ ? std::optional(near_->placed()) : std::nullopt, within_um_},
                    output(attempt), attempt.folder / chance_, attempt.context);
    });
  }

 private:
  struct Set {
    NamedPoints points;
    Later<Channel> channel;
    bool is_made = false;

    PlacedPoints placed() const { return {points.file, channel()}; }
  };

  Index disk_bytes(const Foresight& sight, const ExportSizes& sizes) const override {
    if (where_) {
      std::vector<std::string> columns(kCellColumns.begin(), kCellColumns.end() - 1);
      if (are_objects_) columns.assign(detect::kObjectColumns.begin(), detect::kObjectColumns.end());
      if (!origin_.is_made) {
        columns = PointSource::open(origin_.points.file, Space::kSpecimen,
                                    sight.headers.channel(origin_.points.channel))
                      ->column_names();
      }
      find_names(*where_, columns, CellMeasures::names_for(channel_names_), key_);
    }
    return ExportJob::disk_bytes(sight, sizes) + foresee_points(from_.points, from_.is_made, sight.headers);
  }

  std::string key_;
  fs::path chance_;
  std::vector<std::string> channel_names_;
  Set from_, origin_;  ///< the second is the entry of `detect` or the table that the rows come from
  std::optional<Set> near_;
  bool are_objects_ = false;  ///< whether the origin is a segment
  double within_um_ = 0;
  std::optional<Condition> where_;
  Later<CellMeasures> measures_;
};

}  // namespace

void plan_chosen_points(Graph& graph) {
  for (const std::string& name : graph.config.chosen_points_in_order())
    plan_export<ChosenPoints>(graph, cell_table(name), name,
                              !graph.config.chosen_points.at(name).near.empty());
}

}  // namespace pellucid::jobs
