using System.Text;
using Plait.Config;
using Plait.Engine.Tables;
using Plait.Model.Settings;

namespace Plait.Tests.Engine.DetNet;

public class ReloadTests
{
    private const string Orders = "order: {max-delay: 50ms}";
    private const string TwoMembers = "{label: 1000}, {label: 1001}";

    [Theory]
    [InlineData(TwoMembers, "")]
    [InlineData(TwoMembers, "eliminate: {history: 64}")]
    [InlineData("{label: 1002}, {label: 1001}", "")]
    public void Copies_of_what_came_before_a_reload_are_eliminated(string members, string keys)
    {
        Receiver edge = new Receiver(members: 2).TakeAll(0, 1, 2, 3);

        edge.Rig.Change(FileOf(members, keys), isReload: true);

        Assert.Equal([1, 2, 3, 4], edge.TakeAll(1, 1, 2, 3, 4).Ids);
    }

    [Fact]
    public void A_member_that_a_reload_adds_has_lost_nothing()
    {
        Receiver edge = new Receiver(members: 2).TakeAll(0, 1, 2, 3).TakeAll(1, 1, 3);

        edge.Rig.Change(FileOf("{label: 1002}, " + TwoMembers, ""), isReload: true);

        Assert.Equal([0, 0, 1], edge.At(1000).Service.From.Select(member => member.Lost(edge.Now)));
    }

    [Theory]
    [InlineData(Orders, new[] { 1, 2, 3, 4 })]
    [InlineData("order: {max-delay: 60ms}", new[] { 1, 3, 2, 4 })]
    public void A_held_packet_waits_through_a_reload_unless_the_ordering_changes(string keys, int[] order)
    {
        Receiver edge = new Receiver(Orders, members: 2).Take(0, 1).At(100).Take(0, 3);

        edge.Rig.Change(FileOf(TwoMembers, keys), isReload: true);

        Assert.Equal(order, edge.TakeAll(1, 2, 4).Ids);
    }

    [Fact]
    public void Tables_that_are_built_and_never_used_leave_the_service_as_it_was()
    {
        Receiver edge = new Receiver(Orders, members: 2).Take(0, 1).At(100).Take(0, 3);

        _ = FibBuilder.Build(FileOf("{label: 1002}", "sequence-bits: 16"), edge.Rig.Fib);
        edge.Rig.Change(FileOf(TwoMembers, Orders), isReload: true);

        Assert.Equal([1, 2, 3], edge.TakeAll(1, 1, 2, 3).Ids);
    }

    private static NodeConfig FileOf(string members, string keys)
    {
        string text = Rig.Base + $"detnet:\n  flow: {{from: [{members}], to: {{interface: red}}, {keys}}}";
        var file = ConfigFile.Parse(Encoding.UTF8.GetBytes(text), "rig.yaml");
        Assert.DoesNotContain(file.Diagnostics, diagnostic => !diagnostic.IsWarning);
        return file.Config!;
    }
}
