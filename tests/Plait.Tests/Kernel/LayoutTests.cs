using System.Reflection;
using System.Runtime.CompilerServices;
using System.Runtime.InteropServices;
using System.Text.Json;
using Plait.Engine.Tables;
using Plait.Engine.Tables.DetNet;
using Plait.Linux.Bpf;
using Plait.Model.Settings;
using Plait.Node.KernelPath.Layout;
using Plait.Node.KernelPath.Maps;

namespace Plait.Tests.Kernel;

/// <summary>Holds C# to the types that the compiler has recorded in the embedded object.</summary>
public class LayoutTests
{
    private static readonly Type[] Layouts =
    [
        .. typeof(BpfRoot).Assembly.GetTypes().Where(type => type.Namespace == typeof(BpfRoot).Namespace),
    ];

    private static BpfObject Object => KernelPrograms.Object;

    [Fact]
    public void Each_struct_has_the_size_and_the_fields_that_it_has_in_C()
    {
        Type[] structs =
        [
            .. Layouts.Where(type => type is { IsValueType: true, IsEnum: false } && type != typeof(BpfAddress)),
        ];
        Assert.Equal(
            File.ReadLines(Repository.At("src/bpf/tables.h"))
                .Where(line => line.StartsWith("struct ", StringComparison.Ordinal))
                .Order(),
            structs.Select(type => $"struct {NameInC(type)} {{").Order()
        );
        Assert.All(structs, type =>
        {
            BtfType inC = Object.TypeNamed(BtfKind.Struct, NameInC(type));
            Assert.Equal(inC.Size, RuntimeHelpers.SizeOf(type.TypeHandle));
            Assert.Equal(
                inC.Members,
                type.GetFields().Select(field => new BtfMember(Snake(field.Name), OffsetOf(field)))
            );
        });
    }

    [Fact]
    public void Each_enum_has_the_values_that_it_has_in_C() =>
        Assert.All(Layouts.Where(type => type.IsEnum), type =>
            Assert.Equal(
                ValuesInC(NameInC(type)),
                Enum.GetValues(type)
                    .Cast<Enum>()
                    .ToDictionary(value => Snake($"{value}"), value => Convert.ToInt32(value, null))
            )
        );

    [Fact]
    public void The_limits_are_those_of_C() =>
        Assert.Equal(
            ValuesInC("limits"),
            typeof(BpfLimits)
                .GetFields()
                .Where(field => field.FieldType == typeof(int))
                .ToDictionary(field => Snake(field.Name), field => (int)field.GetValue(null)!)
        );

    [Fact]
    public void The_engines_fields_and_counters_have_the_places_that_C_gives_them()
    {
        Dictionary<string, int> fields = Enum.GetValues<Field>()
            .ToDictionary(field => Snake($"{field}"), field => (int)field);
        Assert.All(ValuesInC("field"), inC => Assert.Equal(fields[inC.Key], inC.Value));
        Assert.Equal(BpfLimits.Fields, (int)Field.Count);

        int[] traffic =
        [
            TrafficCounters.OutsideReceived,
            TrafficCounters.OutsideSent,
            TrafficCounters.OutsideZeroChecksums,
        ];
        Assert.Equal(traffic, ValuesInC("tunnel_counter").Values);
        Assert.Equal(traffic[..2], ValuesInC("interface_counter").Values);
        Assert.Equal([CopyCounters.OutsideCopies, CopyCounters.OutsideDropped], ValuesInC("member_counter").Values);
    }

    private static string Snake(string name) => JsonNamingPolicy.SnakeCaseLower.ConvertName(name);

    private static string NameInC(Type type) => Snake(type.Name["Bpf".Length..]);

    private static Dictionary<string, int> ValuesInC(string name) =>
        Object
            .TypeNamed(BtfKind.Enum, name)
            .Members.ToDictionary(
                member => member.Name.ToLowerInvariant().Replace(name + "_", ""),
                member => member.Value
            );

    // Marshal.OffsetOf would make each bool four bytes, so this finds the first byte that the field changes.
    private static int OffsetOf(FieldInfo field)
    {
        byte[] ones = [.. Enumerable.Repeat((byte)1, RuntimeHelpers.SizeOf(field.FieldType.TypeHandle))];
        object box = Activator.CreateInstance(field.DeclaringType!)!;
        field.SetValue(box, RuntimeHelpers.Box(ref ones[0], field.FieldType.TypeHandle));
        int size = RuntimeHelpers.SizeOf(field.DeclaringType!.TypeHandle);
        return MemoryMarshal.CreateSpan(ref Unsafe.As<StrongBox<byte>>(box).Value, size).IndexOf((byte)1);
    }
}
