package main

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"fmt"
	"hash"
	"math/big"
	"slices"
	"unicode/utf8"

	pb "example/gen/nebula/v1"

	"github.com/gtank/ristretto255"
	"golang.org/x/text/unicode/norm"
)

const million = 1_000_000

func samplingPpm(c *pb.Collection) uint32 {
	if c.GetThresholdOnly() != nil {
		return million
	}
	return c.GetDifferentialPrivacy().GetSamplingPpm()
}

func fingerprint(c *pb.Collection) []byte {
	if open := c.GetOpenValues(); open != nil {
		rest := slices.Concat(be(2, 1), be(2, len(open.CopiesPpm)))
		for _, ppm := range open.CopiesPpm {
			rest = append(rest, be(4, ppm)...)
		}
		return digest([]byte("nebula-v2 collection"), base(c, 0, open.DummyScaleMicros, open.DummyShift),
			rest, be(4, open.BlankScale), be(4, open.BlankShift))
	}
	if listed := c.GetListedValues(); listed != nil {
		rest := be(2, 2)
		for _, attribute := range c.Attributes {
			rest = append(rest, be(4, len(attribute.Values))...)
			for _, value := range attribute.Values {
				rest = append(rest, str(value)...)
			}
		}
		return digest([]byte("nebula-v2 collection"), base(c, 0, listed.NoiseScaleMicros, listed.NoiseShift), rest)
	}
	privacy := c.GetDifferentialPrivacy()
	return base(c, samplingPpm(c), privacy.GetDummyScaleMicros(), privacy.GetDummyShift())
}

// base is the fingerprint of the paper's protocol, with the given three privacy numbers.
func base(c *pb.Collection, sampling, scale, shift uint32) []byte {
	schedule, nested := c.GetSchedule(), 0
	if c.Nested {
		nested = 1
	}
	bytes := slices.Concat([]byte("nebula-v1 collection"), str(c.Id),
		be(4, c.Threshold), be(4, sampling), be(4, scale), be(4, shift),
		be(8, schedule.GetStart().GetSeconds()), be(8, schedule.GetEpochLength().GetSeconds()),
		be(8, schedule.GetSubmitWindow().GetSeconds()), be(8, schedule.GetGrace().GetSeconds()),
		be(2, nested), be(2, len(c.Attributes)))
	for _, attribute := range c.Attributes {
		bytes = slices.Concat(bytes, str(attribute.Name), be(2, attribute.MaxBytes))
	}
	return digest(bytes)
}

// pad returns the plaintext of each layer.
func pad(c *pb.Collection, values []string) ([][]byte, error) {
	if len(values) != len(c.Attributes) {
		return nil, fmt.Errorf("the collection takes %d values", len(c.Attributes))
	}
	var layers [][]byte
	for i, attribute := range c.Attributes {
		value := norm.NFC.String(values[i])
		if !utf8.ValidString(value) || len(value) > int(attribute.MaxBytes) {
			return nil, fmt.Errorf("%s must be UTF-8 of at most %d bytes", attribute.Name, attribute.MaxBytes)
		}
		layers = append(layers, append(str(value), make([]byte, int(attribute.MaxBytes)-len(value))...))
	}
	if c.Nested {
		return layers, nil
	}
	return [][]byte{slices.Concat(layers...)}, nil
}

func voprfInputs(c *pb.Collection, epoch uint64, layers [][]byte) (inputs [][]byte) {
	input := digest([]byte("nebula-v1 epoch"), fingerprint(c), be(8, epoch))
	for _, padded := range layers {
		input = digest(input, padded)
		inputs = append(inputs, input)
	}
	return inputs
}

// encode makes the report at x from each layer's plaintext and VOPRF output.
func encode(threshold uint32, layers, outputs [][]byte, x []byte) *pb.Report {
	report := &pb.Report{}
	point := scalar(x)
	var layerKey []byte
	for l, padded := range layers {
		var coefficient *ristretto255.Scalar
		y := ristretto255.NewScalar()
		for i := int(threshold) - 1; i >= 0; i-- {
			coefficient = scalar(mac(sha512.New, outputs[l], "coefficient"+string(be(2, i))))
			y.Multiply(y, point).Add(y, coefficient)
		}
		secret := coefficient.Encode(nil)
		tag := mac(sha256.New, secret, "tag")[:16]
		ciphertext := seal(mac(sha256.New, secret, "value"), make([]byte, 12), padded, nil)
		if l == 0 {
			report.Tag, report.Share, report.Ciphertext = tag, &pb.Share{X: x, Y: y.Encode(nil)}, ciphertext
		} else {
			sealed := seal(layerKey, x[:12], slices.Concat(tag, y.Encode(nil), ciphertext), x)
			report.NestedLayers = append(report.NestedLayers, sealed)
		}
		layerKey = mac(sha256.New, secret, "layer")
	}
	return report
}

// drawPpm returns a uniform number below a million.
func drawPpm() uint32 {
	return uint32(must(rand.Int(rand.Reader, big.NewInt(million))).Int64())
}

// drawX returns 16 random bytes that are not all zero.
func drawX() []byte {
	x := make([]byte, 16)
	for slices.Max(x) == 0 {
		must(rand.Read(x))
	}
	return x
}

// scalar reduces up to 64 little-endian bytes.
func scalar(bytes []byte) *ristretto255.Scalar {
	return ristretto255.NewScalar().FromUniformBytes(slices.Concat(bytes, make([]byte, 64-len(bytes))))
}

func seal(key, nonce, plaintext, associated []byte) []byte {
	return must(cipher.NewGCM(must(aes.NewCipher(key)))).Seal(nil, nonce, plaintext, associated)
}

func mac(algorithm func() hash.Hash, key []byte, message string) []byte {
	h := hmac.New(algorithm, key)
	h.Write([]byte(message))
	return h.Sum(nil)
}

func digest(parts ...[]byte) []byte {
	sum := sha256.Sum256(slices.Concat(parts...))
	return sum[:]
}

func str(s string) []byte { return append(be(2, len(s)), s...) }

// be writes a big-endian number of the given size.
func be[N int | int64 | uint32 | uint64](size int, n N) []byte {
	bytes := make([]byte, size)
	for i := range bytes {
		bytes[i] = byte(uint64(n) >> (8 * (size - 1 - i)))
	}
	return bytes
}
