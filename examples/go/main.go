// A Nebula client. Usage: client COLLECTION_FILE RANDOMNESS AGGREGATOR VALUE...
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log"
	"math/big"
	"os"
	"slices"
	"time"

	pb "example/gen/nebula/v1"

	"github.com/cloudflare/circl/group"
	"github.com/cloudflare/circl/oprf"
	"github.com/cloudflare/circl/zk/dleq"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/encoding/protojson"
)

func main() {
	if len(os.Args) < 5 {
		log.Fatal("usage: client COLLECTION_FILE RANDOMNESS AGGREGATOR VALUE...")
	}
	collection := &pb.Collection{}
	check(protojson.Unmarshal(must(os.ReadFile(os.Args[1])), collection))
	layers := must(pad(collection, os.Args[4:]))
	schedule := collection.Schedule
	epoch := uint64((time.Now().Unix() - schedule.Start.Seconds) / schedule.EpochLength.Seconds)
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()

	// Evaluate comes before the coin, so that the randomness server does not learn how it fell.
	randomness := pb.NewRandomnessServiceClient(dial(os.Args[2]))
	keys := collection.GetPins().GetRandomnessKeys()
	if len(keys) == 0 {
		keys = must(randomness.GetPublicKeys(ctx, &pb.GetPublicKeysRequest{CollectionId: collection.Id})).Keys
	}
	at := slices.IndexFunc(keys, func(key *pb.EpochKey) bool { return key.Epoch == epoch })
	if at < 0 {
		log.Fatalf("there is no key for epoch %d", epoch)
	}
	outputs := must(voprf(keys[at].PublicKey, voprfInputs(collection, epoch, layers), func(blinded [][]byte) *pb.EvaluateResponse {
		return must(randomness.Evaluate(ctx, &pb.EvaluateRequest{CollectionId: collection.Id, Epoch: epoch, BlindedElements: blinded}))
	}))

	if must(rand.Int(rand.Reader, big.NewInt(million))).Int64() < int64(samplingPpm(collection)) {
		x := make([]byte, 16)
		must(rand.Read(x))
		stream := must(pb.NewAggregatorServiceClient(dial(os.Args[3])).Submit(ctx))
		// If this fails, CloseAndRecv has the reason.
		_ = stream.Send(&pb.SubmitRequest{
			CollectionId: collection.Id, Epoch: epoch, Fingerprint: fingerprint(collection),
			Reports: []*pb.Report{encode(collection.Threshold, layers, outputs, x)},
		})
		if response := must(stream.CloseAndRecv()); response.Rejected > 0 {
			log.Fatal(response)
		}
	}
	fmt.Println("submitted")
}

// voprf returns an output for each input, once the server's proof has been checked.
func voprf(publicKey []byte, inputs [][]byte, evaluate func([][]byte) *pb.EvaluateResponse) ([][]byte, error) {
	key := &oprf.PublicKey{}
	if err := key.UnmarshalBinary(oprf.SuiteRistretto255, publicKey); err != nil {
		return nil, err
	}
	client := oprf.NewVerifiableClient(oprf.SuiteRistretto255, key)
	state, request, err := client.Blind(inputs)
	if err != nil {
		return nil, err
	}
	var blinded [][]byte
	for _, element := range request.Elements {
		blinded = append(blinded, must(element.MarshalBinaryCompress()))
	}
	response := evaluate(blinded)
	evaluation := &oprf.Evaluation{Proof: &dleq.Proof{}}
	err = evaluation.Proof.UnmarshalBinary(group.Ristretto255, response.Proof)
	for _, bytes := range response.EvaluatedElements {
		element := group.Ristretto255.NewElement()
		if element.UnmarshalBinary(bytes) != nil || element.IsIdentity() {
			err = errors.New("an evaluated element is not valid")
		}
		evaluation.Elements = append(evaluation.Elements, element)
	}
	if err != nil {
		return nil, err
	}
	return client.Finalize(state, evaluation)
}

func dial(address string) *grpc.ClientConn {
	return must(grpc.NewClient(address, grpc.WithTransportCredentials(insecure.NewCredentials())))
}

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
