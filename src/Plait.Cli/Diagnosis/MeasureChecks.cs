using Plait.Model;
using Plait.Model.Status;

namespace Plait.Cli.Diagnosis;

/// <summary>Says what a running node's measurements have found wrong with the DetNet services that it sends.</summary>
internal static class MeasureChecks
{
    public static IEnumerable<Finding> Run(IReadOnlyDictionary<string, ServiceStatus> services) =>
        services.SelectMany(service =>
            Faults(service.Value)
                .Select(fault => new Finding(Check.Measure, $"service {UserText.Quote(service.Key)} {fault}", null))
        );

    private static IEnumerable<string> Faults(ServiceStatus service)
    {
        foreach (ServiceOutputStatus member in service.To)
        {
            if (member is { State: SendingState.Unanswered, Loss: not null })
                yield return $"gets no reply to its measurements through {UserText.Quote(member.Into)}; check the path "
                    + "both ways, that no relay or receiver is of release 0.1.0, and whether one needs a 'reply-tunnel'";
        }

        if (service.OverMaxLatency == true)
            yield return "is over its 'max-latency' on every member; give a tunnel that fills its link a 'queue', "
                + "or find a shorter path";
        if (service.Latency is { OneWayUs.P50: var oneWay } latency && (oneWay < 0 || oneWay > latency.RoundTripUs.Max))
            yield return $"measures {oneWay} us one way, which its round trip rules out; "
                + "bring the two edges' clocks together, or remove 'one-way'";
    }
}
