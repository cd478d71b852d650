!> Points that have been evaluated without failure.
module trdf_point_list
   use trdf_kinds, only: dp, is_finite
   implicit none(type, external)
   private
   public :: point_list

   type :: point_list
      real(dp), allocatable :: z(:, :), f(:), y(:, :) !! one point a column
   contains
      procedure :: append
      procedure :: offsets
   end type point_list

contains

   !> Add those of these points at which f has a value. An output that has none counts as zero.
   pure subroutine append(self, z, f, y)
      class(point_list), intent(inout) :: self
      real(dp), intent(in) :: z(:, :), f(:), y(:, :)
      integer :: j

      if (.not. allocated(self%f)) then
         allocate (self%z(size(z, 1), 0), self%f(0), self%y(size(y, 1), 0))
      end if
      associate (good => pack([(j, j=1, size(f))], is_finite(f)))
         self%f = [self%f, f(good)]
         self%z = reshape([self%z, z(:, good)], [size(z, 1), size(self%f)])
         self%y = reshape([self%y, y(:, good)], [size(y, 1), size(self%f)])
      end associate
      where (.not. is_finite(self%y)) self%y = 0
   end subroutine append

   !> The step to each point from a centre.
   pure function offsets(self, centre)
      class(point_list), intent(in) :: self
      real(dp), intent(in) :: centre(:)
      real(dp) :: offsets(size(centre), size(self%f))

      offsets = self%z - spread(centre, 2, size(self%f))
   end function offsets

end module trdf_point_list
