// A Nebula client, written from docs/protocol.md. It reports one record, with or without a helper.
package main

import (
	"context"
	"fmt"
	"log"
	"os"
	"time"

	pb "example/gen/nebula/v1"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/protobuf/encoding/protojson"
)

const usage = `usage: client COLLECTION_FILE HELPER_URL STATE_DIRECTORY VALUE...   for a collection with a helper
       client COLLECTION_FILE RANDOMNESS AGGREGATOR VALUE...        for any other`

func main() {
	log.SetFlags(0)
	if len(os.Args) < 5 {
		log.Fatal(usage)
	}
	collection := &pb.Collection{}
	check(protojson.Unmarshal(must(os.ReadFile(os.Args[1])), collection))
	schedule := collection.GetSchedule()
	elapsed, length := time.Now().Unix()-schedule.GetStart().GetSeconds(), schedule.GetEpochLength().GetSeconds()
	if elapsed < 0 || length <= 0 {
		log.Fatal("the collection has no epoch at this time")
	}
	epoch := uint64(elapsed / length)
	if usesHelper(collection) {
		check(reportOnce(collection, epoch, os.Args[2], os.Args[3], os.Args[4:]))
	} else {
		submit(collection, epoch, os.Args[2], os.Args[3], os.Args[4:])
	}
}

// submit follows the paper's protocol, as a new client that sends straight to the aggregator.
func submit(collection *pb.Collection, epoch uint64, randomnessAddress, aggregatorAddress string, values []string) {
	layers := must(pad(collection, values))
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()

	// Evaluate comes before the coin, so that the randomness server does not learn how it fell.
	randomness := pb.NewRandomnessServiceClient(dial(randomnessAddress))
	outputs := must(randomnessOf(collection, epoch, layers, func(request *pb.EvaluateRequest) (*pb.EvaluateResponse, error) {
		return randomness.Evaluate(ctx, request)
	}))

	if drawPpm() < samplingPpm(collection) {
		stream := must(pb.NewAggregatorServiceClient(dial(aggregatorAddress)).Submit(ctx))
		// If this fails, CloseAndRecv has the reason.
		_ = stream.Send(&pb.SubmitRequest{
			CollectionId: collection.Id, Epoch: epoch, Fingerprint: fingerprint(collection),
			Reports: []*pb.Report{encode(collection.Threshold, layers, outputs, drawX())},
		})
		if response := must(stream.CloseAndRecv()); response.Rejected > 0 {
			log.Fatal(response)
		}
	}
	fmt.Println("submitted")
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
