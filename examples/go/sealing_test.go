package main

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"os"
	"slices"
	"testing"

	pb "example/gen/nebula/v1"

	"github.com/cloudflare/circl/hpke"
	"github.com/cloudflare/circl/oprf"
	"google.golang.org/protobuf/encoding/protojson"
)

type hexBytes []byte

func (h *hexBytes) UnmarshalText(text []byte) (err error) {
	*h, err = hex.DecodeString(string(text))
	return err
}

func TestHelperVectors(t *testing.T) {
	var vectors struct {
		VoprfSecretKey, SealingSecretKey hexBytes
		Cases                            []struct {
			Collection json.RawMessage
			Epoch      uint64
			Info       hexBytes
			Values     []string
			Upload     []struct{ Packed, IkmE, Sealed hexBytes }
		}
	}
	check(json.Unmarshal(must(os.ReadFile("../../vectors/helper.json")), &vectors))
	voprfKey := &oprf.PrivateKey{}
	check(voprfKey.UnmarshalBinary(oprf.SuiteRistretto255, vectors.VoprfSecretKey))
	secretKey := must(hpke.KEM_X25519_HKDF_SHA256.Scheme().UnmarshalBinaryPrivateKey(vectors.SealingSecretKey))

	checked := 0
	for _, known := range vectors.Cases {
		c := &pb.Collection{}
		check(protojson.Unmarshal(known.Collection, c))
		key, pack := must(sealingKey(c, known.Epoch)), must(prepare(c, known.Epoch, known.Values, server(voprfKey)))
		upload := newUpload(c, known.Epoch, key, pack, 0)
		for _, want := range known.Upload {
			if slices.Max(want.Packed) > 0 && !bytes.Equal(pack(want.Packed[:16]), want.Packed) {
				t.Errorf("a packed report of %s differs", c.Id)
			}
			if !bytes.Equal(sealReport(upload, want.Packed, bytes.NewReader(want.IkmE)), want.Sealed) {
				t.Errorf("a sealed report of %s differs", c.Id)
			}
			checked++
		}

		// These draws are on both sides of each step of the vectors' table.
		copies := map[uint32]int{422: 6, 423: 5, 1098: 5, 1099: 4, 2754: 4, 2755: 1, 477_345: 1, 477_346: 0}
		if c.GetListedValues() != nil {
			copies = map[uint32]int{0: 1, million - 1: 1}
		}
		for draw, want := range copies {
			reports, filled := newUpload(c, known.Epoch, key, pack, draw).SealedReports, 0
			for _, sealed := range reports {
				opener := must(must(suite.NewReceiver(secretKey, known.Info)).Setup(sealed[:32]))
				if slices.Max(must(opener.Open(sealed[32:], nil))) > 0 {
					filled++
				}
			}
			if filled != want || len(reports) != len(known.Upload) || !slices.IsSortedFunc(reports, bytes.Compare) {
				t.Errorf("%s at draw %d has %d reports among %d", c.Id, draw, filled, len(reports))
			}
		}
	}
	if checked != 13 {
		t.Errorf("checked %d reports", checked)
	}
}
