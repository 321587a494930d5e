// Where a further channel lies.

#include "solver/channel/align_channel.hpp"

#include "workflows/pipeline/jobs/jobs.hpp"
#include "workflows/pipeline/running/failure.hpp"

namespace pellucid::jobs {
namespace {

namespace fs = std::filesystem;

/// By its image.
class AlignChannel final : public StepJob {
 public:
  AlignChannel(Intake& intake, const std::string& name)
      : name_(name),
        kind_(intake.setting(
            "channels." + name + ".align",
            [&](const Config& config) { return config.channels.at(name).align; },
            [](ChannelAlignment kind) {
              return std::array{"false", "true", "rigid", "affine"}[static_cast<std::size_t>(kind)];
            })),
        specimen_(intake.output_of(step_names::channel(kSpecimenChannel))),
        image_(intake.output_of(step_names::channel(name))),
        file_(intake.writes(intake.layout().channel_alignment(name))) {
    intake.is_not_repeatable();
  }

  Needs foresee(const Foresight& sight) const override {
    return {channel_fit_bytes(sight.headers.channel_grid(name_), sight.headers.specimen_grid()), 0, "",
            pace::kChannelFit};
  }
  void run(const Attempt& attempt) const override {
    do_on_root(attempt.context, [&] { fit(attempt.context, attempt.provenance); });
  }
  void verify() const override { read_channel_record(file_); }

 private:
  void fit(const Context& context, const Provenance& provenance) const {
    const ChannelRecord record = fit_channel(VolumeReader(image_, context.threads),
                                             VolumeReader(specimen_, context.threads), kind_, context);
    if (!record.reversed_axes.empty()) {
      throw InputError(
          "Channel '{0}' {1}, so the images give no evidence of a place for it as it is. Save it as the "
          "specimen lies: channels.{0}.align cannot turn it over.",
          name_, describe_reversal(record));
    }
    if (record.finding == ChannelRecord::Finding::kUnchecked) {
      throw InputError(
          "The images give no evidence of where channel '{0}' lies on the specimen: no one place fits it "
          "clearly "
          "best. Check that it shows the same brain along the same axes, and channels.{0}.voxel_size_um. If "
          "it has "
          "no background, set channels.{0}.align to the channel that it was made from, or remove it if the "
          "channel "
          "is known to be in place.",
          name_);
    }
    write_channel_record(record, file_, provenance);
    context.log.info("Moved channel '{}' by {:.0f} µm, with a turn of {:.1f}° ({}).", name_, record.shift_um,
                     record.turn_degrees, record.finding_name());
  }

  std::string name_;
  ChannelAlignment kind_;
  fs::path specimen_, image_, file_;
};

/// By the place of another, over whose field of view it lies: a mask shows too little to be fitted itself.
class FollowChannel final : public StepJob {
 public:
  FollowChannel(Intake& intake, const std::string& name)
      : image_(intake.output_of(step_names::channel(name))),
        file_(intake.writes(intake.layout().channel_alignment(name))) {
    const std::string leader = intake.setting(
        "channels." + name + ".align",
        [&](const Config& config) { return config.channels.at(name).lies_with; },
        spelling::plain<std::string>);
    leader_ = intake.channel(leader);
    if (const std::string fit = step_names::channel_alignment(leader); intake.has(fit))
      leader_record_ = intake.output_of(fit);
  }

  Needs foresee(const Foresight& /*sight*/) const override { return {}; }
  void run(const Attempt& attempt) const override {
    do_on_root(attempt.context, [&] {
      const Channel leader = leader_();
      ChannelRecord record = leader_record_.empty() ? ChannelRecord{} : read_channel_record(leader_record_);
      record.specimen_from_channel =
          leader.specimen_from_channel.value_or(Affine{}) *
          assumed_specimen_from_channel(VolumeReader(leader.file).grid(0), VolumeReader(image_).grid(0));
      write_channel_record(record, file_, attempt.provenance);
    });
  }
  void verify() const override { read_channel_record(file_); }

 private:
  fs::path image_, file_, leader_record_;
  Later<Channel> leader_;
};

}  // namespace

void plan_channel_alignments(Graph& graph) {
  for (const auto& [name, channel] : graph.config.channels) {
    if (channel.align != ChannelAlignment::kNone)
      plan<AlignChannel>(graph, step_names::channel_alignment(name), Stage::kAlign, name);
  }
  for (const auto& [name, channel] : graph.config.channels) {
    if (!channel.lies_with.empty())
      plan<FollowChannel>(graph, step_names::channel_alignment(name), Stage::kAlign, name);
  }
}

}  // namespace pellucid::jobs
