using Plait.TestNet;
using Plait.Wire;

namespace Plait.EndToEnd;

/// <summary>The tools that other tests lean on must be able to see a fault.</summary>
[Collection(nameof(Alone))]
public class TestNetworkTests : LabTest
{
    [Fact]
    public void The_link_drops_and_reorders_by_its_seed_and_the_sink_notices()
    {
        long[] dropped =
        [
            .. Enumerable
                .Range(0, 2)
                .Select(run =>
                {
                    (Host near, Host far) = (Lab.Host($"near{run}"), Lab.Host($"far{run}"));
                    LossyLink link = Lab.Join("wire", 0, near, far, new Faults(Seed: 3, Loss: 0.1, Reorder: 0.1));
                    Sink sink = Lab.Own(far.Namespace.Run(() => new Sink(v6: true, 5001)));
                    near.Namespace.Run(
                        new Generator(Address.Parse("2001:db8::1"), Address.Parse("2001:db8::2"), 5001)
                        {
                            Flows = 3,
                            Count = 5000,
                            Rate = 20_000,
                        }.Run
                    );

                    Eventually.Holds(() => Assert.Equal(5000, sink.Packets + link.Dropped));
                    Assert.InRange(sink.OutOfOrder, 100, 600);
                    return link.Dropped;
                }),
        ];

        Assert.InRange(dropped[0], 400, 600);
        Assert.Equal(dropped[0], dropped[1]);
    }

    [Fact]
    public void The_sink_notices_a_second_copy()
    {
        Host host = Lab.Host("alone");
        Sink sink = Lab.Own(host.Namespace.Run(() => new Sink(v6: false, 5001)));
        var generator = new Generator(Address.Parse("127.0.0.1"), Address.Parse("127.0.0.1"), 5001) { Count = 10 };
        host.Namespace.Run(() => generator.Run() + (generator with { Count = 3 }).Run());
        Eventually.Holds(() => Assert.Equal((13, 3), (sink.Packets, sink.Doubled)));
    }

    [Fact]
    public void The_link_delays_both_ways_and_can_be_cut()
    {
        (Host near, Host far) = (Lab.Host("near"), Lab.Host("far"));
        LossyLink link = Lab.Join("wire", 0, near, far, new Faults(Seed: 1, Delay: TimeSpan.FromMilliseconds(20)));
        Assert.True(
            double.Parse(near.Run("ping -n -c 1 -w 20 198.18.0.2").Split("time=")[1].Split(' ')[0], null) >= 40
        );

        link.IsCut = true;
        near.Udp("198.18.0.1").SendTo([1], "198.18.0.2", 5000);
        Eventually.Holds(() => Assert.Equal(1, link.Dropped));
    }
}
