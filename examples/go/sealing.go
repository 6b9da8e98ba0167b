package main

import (
	"bytes"
	"crypto/rand"
	"crypto/subtle"
	"fmt"
	"io"
	"slices"

	pb "example/gen/nebula/v1"

	"github.com/cloudflare/circl/hpke"
	"golang.org/x/text/unicode/norm"
)

func usesHelper(c *pb.Collection) bool {
	return c.GetOpenValues() != nil || c.GetListedValues() != nil
}

// packer returns the packed report of one record at x.
type packer func(x []byte) []byte

// prepare checks a record and, if its values are open, evaluates it. It draws nothing.
func prepare(c *pb.Collection, epoch uint64, values []string, evaluate evaluator) (packer, error) {
	if c.GetListedValues() != nil {
		cell, err := cellOf(c, values)
		return func(x []byte) []byte { return slices.Concat(x, be(4, cell)) }, err
	}
	layers, err := pad(c, values)
	if err != nil {
		return nil, err
	}
	outputs, err := randomnessOf(c, epoch, layers, evaluate)
	return func(x []byte) []byte {
		report := encode(c.Threshold, layers, outputs, x)
		return slices.Concat(x, report.Tag, report.Share.Y, report.Ciphertext, slices.Concat(report.NestedLayers...))
	}, err
}

func cellOf(c *pb.Collection, values []string) (cell int, err error) {
	if len(values) != len(c.Attributes) {
		return 0, fmt.Errorf("the collection takes %d values", len(c.Attributes))
	}
	for i, attribute := range c.Attributes {
		at := slices.Index(attribute.Values, norm.NFC.String(values[i]))
		if at < 0 {
			return 0, fmt.Errorf("the value of %s is not in its list", attribute.Name)
		}
		cell = cell*len(attribute.Values) + at
	}
	return cell, nil
}

// sealingKey returns the last pinned key whose epoch is not after this one.
func sealingKey(c *pb.Collection, epoch uint64) ([]byte, error) {
	for _, pin := range slices.Backward(c.GetPins().GetSealingKeys()) {
		if pin.Epoch <= epoch {
			return pin.PublicKey, nil
		}
	}
	return nil, fmt.Errorf("the collection pins no sealing key for epoch %d", epoch)
}

// newUpload seals M reports. The draw, which is uniform below a million, says how many are not blank.
func newUpload(c *pb.Collection, epoch uint64, key []byte, pack packer, draw uint32) *pb.UploadRequest {
	table := []uint32{million}
	if open := c.GetOpenValues(); open != nil {
		table = open.CopiesPpm
	}
	upload := &pb.UploadRequest{CollectionId: c.Id, Epoch: epoch, Fingerprint: fingerprint(c), SealingKey: key}
	// Report k is real if K ≥ k, whose chance is the sum of the table from k on. Each is made either way.
	var atLeast uint32
	for _, ppm := range slices.Backward(table) {
		atLeast += ppm
		packed := pack(drawX())
		blank := subtle.ConstantTimeLessOrEq(int(atLeast), int(draw))
		subtle.ConstantTimeCopy(blank, packed, make([]byte, len(packed)))
		upload.SealedReports = append(upload.SealedReports, sealReport(upload, packed, rand.Reader))
	}
	slices.SortFunc(upload.SealedReports, bytes.Compare)
	return upload
}

var suite = hpke.NewSuite(hpke.KEM_X25519_HKDF_SHA256, hpke.KDF_HKDF_SHA256, hpke.AEAD_AES128GCM)

func sealReport(upload *pb.UploadRequest, packed []byte, random io.Reader) []byte {
	recipient := must(hpke.KEM_X25519_HKDF_SHA256.Scheme().UnmarshalBinaryPublicKey(upload.SealingKey))
	info := slices.Concat([]byte("nebula-v2 sealed report"), upload.Fingerprint, be(8, upload.Epoch))
	enc, sealer, err := must(suite.NewSender(recipient, info)).Setup(random)
	check(err)
	return slices.Concat(enc, must(sealer.Seal(packed, nil)))
}
