namespace Plait.Tests.Engine;

public class ErrorLimitTests
{
    private readonly Rig _rig = new(
        """
        routes:
          - {interface: red, prefix: 198.19.2.0/24, via: {tunnel: a, labels: 200}}
          - {interface: blue, prefix: 198.19.2.0/24, via: {tunnel: a, labels: 201}}
        labels: {label: 101, via: {tunnel: b, labels: 102}}
        """
    );

    [Theory]
    [InlineData(64, 1500)]
    [InlineData(0, 4)]
    public void One_interface_cannot_use_up_anothers_errors(int ttl, int size)
    {
        byte[] packet = (Ip.V4 with { Ttl = ttl }).Udp(data: Filler(size));
        ForOneSecond(_ => _rig.FromHost(packet), () => _rig.FromHost(packet, ingress: "blue"));
        Assert.Equal(
            [("red", 250), ("blue", 40)],
            _rig.Delivered.CountBy(error => error.Interface).Select(count => (count.Key, count.Value))
        );
    }

    [Fact]
    public void In_transit_each_stack_has_its_own_errors_whatever_its_entropy()
    {
        void Expire(int tenant, int entropy) =>
            _rig.From(
                "a",
                [
                    .. Label(101, ttl: 1, bottom: false),
                    .. Label(7, bottom: false),
                    .. Label(entropy, ttl: 0, bottom: false),
                    .. Label(tenant),
                    .. Ip.V4.Udp(),
                ]
            );
        ForOneSecond(i => Expire(500, 1000 + i), () => Expire(600, 1000));
        int Errors(int tenant) =>
            _rig.Sent.Count(error => error.Bytes.AsSpan(12, 4).SequenceEqual(Label(tenant, ttl: 255)));
        Assert.Equal((250, 40), (Errors(500), Errors(600)));
    }

    private void ForOneSecond(Action<int> noisy, Action quiet)
    {
        for (int i = 0; i < 3000; i++)
        {
            _rig.Forwarder.Now = TimeSpan.FromSeconds(i / 3000.0);
            noisy(i);
            if (i % 75 == 0)
                quiet();
        }
    }
}
