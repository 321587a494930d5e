#include "ingest/raw/text_decoders.hpp"

#include <charconv>
#include <cmath>
#include <cstring>

#include "core/runtime/error.hpp"
#include "ingest/bytes/codecs.hpp"

namespace pellucid {
namespace {

/// Is always asked for whole values.
class TextDecoder final : public Decoder {
 public:
  TextDecoder(const SampleFormat& format, bool hex) : format_(format), hex_(hex) {}

  void start(Extent encoded) override { input_.start(encoded); }

  Index read_some(const InputFile& file, std::span<std::byte> bytes) override {
    const Index size = format_.bytes(1);
    Index done = 0;
    for (; done + size <= std::ssize(bytes); done += size) {
      const std::string word = next_word(file);
      if (word.empty()) break;
      if (!store(word, bytes.data() + done)) {
        throw_damaged(file.path(),
                      fmt::format("'{}' is not a value of the type that its header states", word));
      }
    }
    return done;
  }

 private:
  std::string next_word(const InputFile& file) {
    std::string word;
    while (word.size() < (hex_ ? 2U : 400U)) {
      const std::span<std::uint8_t> input = input_.peek(file);
      if (input.empty()) break;
      const bool separator = input[0] <= ' ' || input[0] == ',';
      if (!separator) word += static_cast<char>(input[0]);
      input_.consume(1);
      if (separator && !hex_ && !word.empty()) break;
    }
    return word;
  }

  bool store(std::string_view word, std::byte* sample) const {
    if (word.starts_with('+')) word.remove_prefix(1);
    const char* end = word.data() + word.size();
    double value = 0;
    unsigned byte = 0;
    const auto parsed =
        hex_ ? std::from_chars(word.data(), end, byte, 16) : std::from_chars(word.data(), end, value);
    if (parsed.ptr != end || parsed.ec != std::errc()) return false;
    if (hex_) value = byte;

    if (format_.kind == SampleFormat::Kind::kFloat) {
      const auto single = static_cast<float>(value);
      std::memcpy(sample, format_.bits == 32 ? static_cast<const void*>(&single) : &value, format_.bytes(1));
      return true;
    }
    const bool is_signed = format_.kind == SampleFormat::Kind::kSigned;
    const double beyond = std::ldexp(1.0, std::min(format_.bits - (is_signed ? 1 : 0), 62));
    if (value != std::floor(value) || value >= beyond || value < (is_signed ? -beyond : 0)) return false;
    const auto whole = static_cast<std::int64_t>(value);
    std::memcpy(sample, &whole, format_.bytes(1));
    return true;
  }

  SampleFormat format_;
  bool hex_;
  EncodedInput input_;
};

}  // namespace

std::unique_ptr<Decoder> make_number_decoder(const SampleFormat& format) {
  return std::make_unique<TextDecoder>(format, false);
}

std::unique_ptr<Decoder> make_hex_decoder() { return std::make_unique<TextDecoder>(SampleFormat{}, true); }

}  // namespace pellucid
