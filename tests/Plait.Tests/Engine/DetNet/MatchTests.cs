using CsCheck;
using Plait.Engine.Tables.Matching;
using Plait.Model.Settings;

namespace Plait.Tests.Engine.DetNet;

public class MatchTests
{
    [Theory]
    [MemberData(nameof(Matches.Cases), MemberType = typeof(Matches))]
    public void A_match_takes_the_packets_with_all_its_fields(string match, string taken) =>
        Assert.Equal(
            taken,
            string.Join(
                ' ',
                Matches.Frames.Keys.Where(sample =>
                    new Rig(
                        $"detnet: {{flow: {{from: {{interface: lan, match: {{{match}}}}}, to: {{tunnel: a, labels: 16}}}}}}",
                        interfaces: ", lan: {type: tap}"
                    )
                        .FromHost(Matches.Frames[sample], ingress: "lan")
                        .Sent.Count == 1
                )
            )
        );

    [Fact]
    public void Services_are_tried_in_the_files_order_before_routes_and_fragments_follow_the_first()
    {
        var rig = new Rig(
            """
            routes: {interface: red, prefix: 198.19.2.1/32, via: {tunnel: plain}}
            detnet:
              wide: {from: {interface: red, match: {destination-port: 1-10}}, to: {tunnel: a, labels: 16}}
              exact: {from: {interface: red, match: {destination: 198.19.2.1, destination-port: [10, 11]}}, to: {tunnel: b, labels: 16}}
            """
        );
        rig.FromHost((Ip.V6 with { Options = new byte[6] }).Udp(1, 10))
            .FromHost(Ip.V4.Udp(1, 11))
            .FromHost(Ip.V4.Udp(1, 12))
            .FromHost((Ip.V4 with { Id = 1, Fragment = 0x2000 }).Udp(1, 11, new byte[8]));
        rig.FromHost((Ip.V4 with { Id = 1, Fragment = 2 }).Packet(17, new byte[8]))
            .FromHost((Ip.V4 with { Id = 2, Fragment = 2 }).Packet(17, [0, 1, 0, 10, 0, 0, 0, 0]));
        Assert.Equal(["a", "b", "plain", "b", "b", "plain"], rig.Sent.Select(copy => copy.Tunnel));
    }

    [Fact]
    public void The_classifier_finds_what_a_search_in_order_does_and_a_cover_misses_nothing() =>
        Gen.Select(Gen.Int[1, 400], Gen.Int)
            .Holds(60, sample =>
            {
                var random = new Random(sample.Item2);
                Field[] fields = [Field.Destination, Field.Dscp, Field.SourcePort];
                Condition[][] lists =
                [
                    .. Enumerable
                        .Range(0, sample.Item1)
                        .Select(_ =>
                            fields
                                .Where(_ => random.Next(8) > 0)
                                .Select(field =>
                                    random.Next(60) is var low
                                        ? new Condition(
                                            field,
                                            (uint)low,
                                            (uint)(low + (random.Next(4) == 0 ? random.Next(30) : 0))
                                        )
                                        : default
                                )
                                .ToArray()
                        ),
                ];
                var classifier = new Classifier(lists.Select((list, target) => new Rule(target, list)));
                Rule[] cover = Rule.Cover(classifier.Rules, most: 8);

                Assert.InRange(cover.Length, 1, 8);
                for (int i = 0; i < 300; i++)
                {
                    Condition[] near = lists[random.Next(lists.Length)];
                    Dictionary<Field, uint> values = fields.ToDictionary(
                        field => field,
                        field =>
                            near.FirstOrDefault(condition => condition.Field == field).High + (uint)random.Next(5) / 4
                    );
                    FlowKey key = FlowKey.Empty;
                    Array.ForEach(fields, field => key.Set(field, values[field]));
                    int first = Array.FindIndex(lists, list =>
                        list.All(condition =>
                            condition.Low <= values[condition.Field] && values[condition.Field] <= condition.High
                        )
                    );
                    Assert.Equal(first < 0 ? Classifier.None : first, classifier.Find(key));
                    Assert.True(first < 0 || cover.Any(rule => rule.Matches(key)));
                }
            });
}
