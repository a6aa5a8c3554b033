using Plait.Cli.Diagnosis;
using Plait.Model.Status;

namespace Plait.Tests.Cli;

public class MeasureChecksTests
{
    [Theory] // The round trip is 900 us.
    [InlineData(true, false, 400, null)]
    [InlineData(false, false, 400, "gets no reply")]
    [InlineData(true, true, 400, "over its 'max-latency'")]
    [InlineData(true, false, -5, "clocks")]
    [InlineData(true, false, 901, "clocks")]
    public void The_doctor_names_what_the_measurements_have_found(bool answers, bool isLate, int oneWay, string? cause)
    {
        var member = new ServiceOutputStatus
        {
            Tunnel = "north",
            State = answers ? SendingState.Up : SendingState.Unanswered,
            Loss = 0,
        };
        var service = new ServiceStatus
        {
            State = ServiceState.Up,
            SequenceBits = 28,
            Packets = 0,
            Bytes = 0,
            Policed = 0,
            OverMaxLatency = isLate,
            Latency = new LatencyStatus(new DelayStatus(900, 900, 900), new DelayStatus(oneWay, oneWay, oneWay)),
            From = [],
            To = [member],
        };

        IEnumerable<Finding> found = MeasureChecks.Run(new Dictionary<string, ServiceStatus> { ["control"] = service });
        if (cause is null)
            Assert.Empty(found);
        else
            Assert.Contains(cause, Assert.Single(found).Cause);
    }
}
