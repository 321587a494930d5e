// Deflate through ISA-L, Zstandard and bzip2.
#include <bzlib.h>
#include <isa-l/igzip_lib.h>
#include <zstd.h>

#include "core/runtime/error.hpp"
#include "ingest/bytes/codecs.hpp"

namespace pellucid {
namespace {

/// ISA-L and bzip2 count bytes in 32 bits.
constexpr Index kLargestStep = Index{1} << 30;

class Inflater final : public Decoder {
 public:
  // NOLINTNEXTLINE(*-member-init): start() sets up the state, and zeroing its 85 kB would be wasted.
  explicit Inflater(bool gzip) : gzip_(gzip) {}

  void start(Extent encoded) override {
    input_.start(encoded);
    isal_inflate_init(&state_);
    state_.crc_flag = gzip_ ? ISAL_GZIP_NO_HDR_VER : ISAL_ZLIB;
    header_due_ = gzip_;
  }

  Index read_some(const InputFile& file, std::span<std::byte> bytes) override {
    if (header_due_ && !start_member(file)) throw_damaged(file.path(), "its gzip header is missing");
    Index done = 0;
    while (done < std::ssize(bytes)) {
      if (state_.block_state == ISAL_BLOCK_FINISH && !(gzip_ && start_member(file))) break;
      const std::span<std::uint8_t> input = input_.peek(file);
      const Index room = std::min(std::ssize(bytes) - done, kLargestStep);
      state_.next_in = input.data();
      state_.avail_in = input.size();
      state_.next_out = reinterpret_cast<std::uint8_t*>(bytes.data() + done);
      state_.avail_out = room;
      const int status = isal_inflate(&state_);
      if (status == ISAL_INCORRECT_CHECKSUM) throw_damaged(file.path(), "its data fail their checksum");
      if (status != ISAL_DECOMP_OK) throw_damaged(file.path(), "its deflate data are not valid");
      const Index consumed = std::ssize(input) - state_.avail_in;
      const Index produced = room - state_.avail_out;
      if (consumed == 0 && produced == 0 && state_.block_state != ISAL_BLOCK_FINISH) {
        throw_damaged(file.path(), "its compressed data are truncated");
      }
      input_.consume(consumed);
      done += produced;
    }
    return done;
  }

  std::unique_ptr<Decoder> clone() const override {
    auto copy = std::make_unique<Inflater>(gzip_);
    copy->input_.start(input_.rest());
    copy->state_ = state_;
    copy->header_due_ = header_due_;
    return copy;
  }

 private:
  /// A gzip file may join several members, as bgzip writes them. ISA-L 2.30 loses its place in a header
  /// that spans two buffers, so each is parsed here in one piece.
  bool start_member(const InputFile& file) {
    const Extent rest = input_.rest();
    if (rest.bytes < 2 || file.text({rest.offset, 2}) != "\x1f\x8b") return false;
    std::string bytes = file.text({rest.offset, std::min(rest.bytes, EncodedInput::kBufferBytes)});
    isal_gzip_header header{};
    isal_gzip_header_init(&header);
    isal_inflate_init(&state_);
    state_.next_in = reinterpret_cast<std::uint8_t*>(bytes.data());
    state_.avail_in = bytes.size();
    if (isal_read_gzip_header(&state_, &header) != ISAL_DECOMP_OK) {
      throw_damaged(file.path(), "its gzip header is not valid");
    }
    const Index header_bytes = std::ssize(bytes) - state_.avail_in;
    start({rest.offset + header_bytes, rest.bytes - header_bytes});
    header_due_ = false;
    return true;
  }

  bool gzip_;
  bool header_due_ = false;
  EncodedInput input_;
  inflate_state state_;
};

class ZstdDecoder final : public Decoder {
 public:
  void start(Extent encoded) override {
    if (!context_) throw std::bad_alloc();
    input_.start(encoded);
    ZSTD_DCtx_reset(context_.get(), ZSTD_reset_session_only);
  }

  Index read_some(const InputFile& file, std::span<std::byte> bytes) override {
    ZSTD_outBuffer output{bytes.data(), bytes.size(), 0};
    while (output.pos < output.size) {
      const std::span<std::uint8_t> next = input_.peek(file);
      ZSTD_inBuffer input{next.data(), next.size(), 0};
      const std::size_t before = output.pos;
      const std::size_t status = ZSTD_decompressStream(context_.get(), &output, &input);
      if (ZSTD_isError(status) != 0) {
        throw_damaged(file.path(),
                      fmt::format("its zstd data are not valid ({})", ZSTD_getErrorName(status)));
      }
      input_.consume(static_cast<Index>(input.pos));
      if (input.pos == 0 && output.pos == before) break;
    }
    return static_cast<Index>(output.pos);
  }

 private:
  EncodedInput input_;
  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> context_{ZSTD_createDCtx(), ZSTD_freeDCtx};
};

class Bzip2Decoder final : public Decoder {
 public:
  ~Bzip2Decoder() override { BZ2_bzDecompressEnd(&stream_); }

  void start(Extent encoded) override {
    input_.start(encoded);
    BZ2_bzDecompressEnd(&stream_);
    if (BZ2_bzDecompressInit(&stream_, 0, 0) != BZ_OK) throw std::bad_alloc();
    ended_ = false;
  }

  Index read_some(const InputFile& file, std::span<std::byte> bytes) override {
    Index done = 0;
    while (done < std::ssize(bytes)) {
      if (ended_) {
        // Parallel compressors join several streams.
        if (file.text({input_.rest().offset, std::min<Index>(input_.rest().bytes, 3)}) != "BZh") break;
        start(input_.rest());
      }
      const std::span<std::uint8_t> input = input_.peek(file);
      const Index room = std::min(std::ssize(bytes) - done, kLargestStep);
      stream_.next_in = reinterpret_cast<char*>(input.data());
      stream_.avail_in = input.size();
      stream_.next_out = reinterpret_cast<char*>(bytes.data() + done);
      stream_.avail_out = room;
      const int status = BZ2_bzDecompress(&stream_);
      ended_ = status == BZ_STREAM_END;
      if (!ended_ && (status != BZ_OK || (input.empty() && stream_.avail_out == room))) {
        throw_damaged(file.path(), "its bzip2 data are truncated or not valid");
      }
      input_.consume(std::ssize(input) - stream_.avail_in);
      done += room - stream_.avail_out;
    }
    return done;
  }

 private:
  EncodedInput input_;
  bz_stream stream_{};
  bool ended_ = false;
};

}  // namespace

std::unique_ptr<Decoder> make_inflater(bool gzip) { return std::make_unique<Inflater>(gzip); }
std::unique_ptr<Decoder> make_zstd_decoder() { return std::make_unique<ZstdDecoder>(); }
std::unique_ptr<Decoder> make_bzip2_decoder() { return std::make_unique<Bzip2Decoder>(); }

}  // namespace pellucid
