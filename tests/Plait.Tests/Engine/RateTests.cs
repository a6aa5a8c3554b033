using Plait.Model;

namespace Plait.Tests.Engine;

public class RateTests
{
    [Theory]
    [InlineData(50, 50)]
    [InlineData(300, 100)]
    [Requirement("CB-2")]
    public void A_tunnel_sends_its_rate_in_outer_bytes_and_counts_the_rest(int offered, int passed)
    {
        var rig = new Rig(
            "  slow: {local: 198.18.0.1, remote: 198.18.0.9, rate: 100Mbit}\nlabels: {label: 100, via: {tunnel: slow, labels: 200}}"
        );
        const int Outer = 250,
            Seconds = 2;
        int count = offered * 1_000_000 / 8 / Outer * Seconds;
        byte[] datagram = [.. Label(100), .. new byte[Outer - 32]];
        for (int i = 0; i < count; i++)
        {
            rig.Forwarder.Now = TimeSpan.FromDays(400) + TimeSpan.FromSeconds(Seconds) * i / count;
            rig.From("a", datagram);
        }

        // The burst of 50 ms comes on top.
        Assert.Equal(
            passed * (offered > passed ? 1.025 : 1),
            rig.Sent.Count * Outer * 8.0 / Seconds / 1e6,
            tolerance: 0.01
        );
        Assert.Equal(count - rig.Sent.Count, rig.Drops.GetValueOrDefault(DropReason.RateLimit));
    }
}
