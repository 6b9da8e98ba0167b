package main

import (
	"encoding/hex"
	"encoding/json"
	"os"
	"slices"
	"testing"

	pb "example/gen/nebula/v1"

	"github.com/cloudflare/circl/group"
	"github.com/cloudflare/circl/oprf"
	"google.golang.org/protobuf/encoding/protojson"
)

func TestVectors(t *testing.T) {
	var vectors struct {
		VoprfSecretKey string
		Cases          []struct {
			Collection json.RawMessage
			Epoch      uint64
			Records    []struct {
				Values  []string
				Reports []struct {
					X, Tag, Y, Ciphertext string
					NestedLayers          []string
				}
			}
		}
	}
	check(json.Unmarshal(must(os.ReadFile("../../vectors/reports.json")), &vectors))
	key := &oprf.PrivateKey{}
	check(key.UnmarshalBinary(oprf.SuiteRistretto255, must(hex.DecodeString(vectors.VoprfSecretKey))))

	checked := 0
	for _, known := range vectors.Cases {
		collection := &pb.Collection{}
		check(protojson.Unmarshal(known.Collection, collection))
		for _, record := range known.Records {
			layers := must(pad(collection, record.Values))
			outputs := must(randomnessOf(collection, known.Epoch, layers, server(key)))
			for _, want := range record.Reports {
				report := encode(collection.Threshold, layers, outputs, must(hex.DecodeString(want.X)))
				parts := append([][]byte{report.Tag, report.Share.Y, report.Ciphertext}, report.NestedLayers...)
				wanted := append([]string{want.Tag, want.Y, want.Ciphertext}, want.NestedLayers...)
				if !slices.EqualFunc(parts, wanted, func(a []byte, b string) bool { return hex.EncodeToString(a) == b }) {
					t.Errorf("the report of %v differs", record.Values)
				}
				checked++
			}
		}
	}
	if checked != 35 {
		t.Errorf("checked %d reports", checked)
	}
}

func TestOnlyThePinnedKeysProofIsAccepted(t *testing.T) {
	pinned := must(oprf.DeriveKey(oprf.SuiteRistretto255, oprf.VerifiableMode, make([]byte, 32), []byte("pinned")))
	other := must(oprf.DeriveKey(oprf.SuiteRistretto255, oprf.VerifiableMode, make([]byte, 32), []byte("other")))
	collection := &pb.Collection{Pins: &pb.Pins{
		RandomnessKeys: []*pb.EpochKey{{Epoch: 1, PublicKey: must(pinned.Public().MarshalBinary())}},
	}}
	layers := [][]byte{{1}}
	must(randomnessOf(collection, 1, layers, server(pinned)))
	if _, err := randomnessOf(collection, 1, layers, server(other)); err == nil {
		t.Error("another key's proof was accepted")
	}
	if _, err := randomnessOf(collection, 2, layers, server(pinned)); err == nil {
		t.Error("an epoch without a pin was accepted")
	}
}

func server(key *oprf.PrivateKey) evaluator {
	return func(blinded *pb.EvaluateRequest) (*pb.EvaluateResponse, error) {
		request := &oprf.EvaluationRequest{}
		for _, bytes := range blinded.BlindedElements {
			element := group.Ristretto255.NewElement()
			check(element.UnmarshalBinary(bytes))
			request.Elements = append(request.Elements, element)
		}
		evaluation := must(oprf.NewVerifiableServer(oprf.SuiteRistretto255, key).Evaluate(request))
		response := &pb.EvaluateResponse{Proof: must(evaluation.Proof.MarshalBinary()), PublicKey: must(key.Public().MarshalBinary())}
		for _, element := range evaluation.Elements {
			response.EvaluatedElements = append(response.EvaluatedElements, must(element.MarshalBinaryCompress()))
		}
		return response, nil
	}
}
