!> Which points an interpolation set takes in and gives up.
module trdf_interpolation_set
   use trdf_kinds, only: dp, is_finite
   use trdf_basis, only: orthogonal_basis
   use trdf_interpolation, only: interpolation_model
   use trdf_inverse, only: candidate
   use trdf_linalg, only: ascending, dot, norm
   use trdf_uncertainty, only: cubic_variance
   implicit none(type, external)
   private
   public :: absorb, refactor, from_points, choose_simplex

   real(dp), parameter :: far_base = 100      !! in step lengths: beyond it the updates lose digits
   integer, parameter :: distance_power = 4   !! of the squared distance, in choosing who leaves
   real(dp), parameter :: least_sigma = 1.0e-20_dp
   !> To enlarge the set, beta must exceed these shares: of the terms that cancelled in it, of the
   !> variance from third derivatives, and of the nearest point's distance to the fourth.
   real(dp), parameter :: least_beta = 1.0e-10_dp, cubic_share = 0.01_dp, novel_share = 1.0e-6_dp

contains

   !> Take in the point at step d: beside the others if it tells something that they leave open,
   !> and otherwise in place of the one that does most harm.
   subroutine absorb(model, d, f, is_centre, radius)
      type(interpolation_model), intent(inout) :: model
      real(dp), intent(in), contiguous :: d(:)
      real(dp), intent(in) :: f
      logical, intent(in) :: is_centre
      real(dp), intent(in) :: radius !! the distance up to which a point is near
      type(candidate) :: point
      integer :: t

      if (norm(model%points(:, model%centre)) > far_base*norm(d)) call refactor(model, norm(d))
      call model%examine(d, point)
      if (.not. is_sound(model, point)) then
         call refactor(model, norm(d))
         call model%examine(d, point)
      end if
      point%beta = max(0.0_dp, point%beta)
      t = choose_place(model, d, point, is_centre, radius)
      if (t == 0) then
         call force_in(model, d, f, is_centre)
         return
      end if
      call model%insert(t, d, f, point)
      if (is_centre) call model%move_centre(t)
   end subroutine absorb

   !> Rounding shows as a negative beta, or as Lagrange functions that do not sum to one.
   pure logical function is_sound(model, point)
      type(interpolation_model), intent(in) :: model
      type(candidate), intent(in) :: point

      associate (lagrange => point%lagrange(:model%m))
         is_sound = point%beta >= -1.0e-6_dp*point%beta_size &
                    .and. abs(sum(lagrange) - 1) <= 1.0e-7_dp*sum(abs(lagrange))
      end associate
   end function is_sound

   !> m + 1 to enlarge the set, or 0 if no exchange keeps it poised.
   pure integer function choose_place(model, d, point, is_centre, radius) result(t)
      type(interpolation_model), intent(in) :: model
      real(dp), intent(in) :: d(:), radius
      type(candidate), intent(in) :: point
      logical, intent(in) :: is_centre
      real(dp) :: squares(model%m), sigma(model%m)

      squares = model%squared_distances(d)
      t = model%m + 1
      if (t <= model%capacity .and. is_novel(squares, point)) return
      if (.not. is_centre) squares = model%squared_distances()
      call model%inverse%denominators(point, sigma)
      sigma(model%centre) = 0
      where (.not. sigma > least_sigma) sigma = 0
      t = max(1, maxloc(sigma*max(1.0_dp, squares/radius**2)**distance_power, 1))
      if (sigma(t) <= 0) t = 0
   end function choose_place

   pure logical function is_novel(squares, point)
      real(dp), intent(in) :: squares(:)
      type(candidate), intent(in) :: point

      is_novel = point%beta > least_beta*point%beta_size + novel_share*minval(squares)**2 &
                 + cubic_share*cubic_variance(squares, point)
   end function is_novel

   !> Put a point in place of the farthest, where no update can, and start the inverse afresh.
   subroutine force_in(model, d, f, is_centre)
      type(interpolation_model), intent(inout) :: model
      real(dp), intent(in) :: d(:), f
      logical, intent(in) :: is_centre
      integer :: t

      call model%make_explicit()
      t = max(1, maxloc(model%squared_distances(), 1))
      model%points(:, t) = model%points(:, model%centre) + d
      model%values(t) = f
      if (is_centre) call model%move_centre(t)
      call refactor(model, norm(d))
   end subroutine force_in

   !> Build the inverse afresh about the centre: a base shift and a rescue in one. It is needed
   !> only after the steps have shrunk a hundredfold.
   subroutine refactor(model, radius, stretch)
      type(interpolation_model), intent(inout) :: model
      real(dp), intent(in) :: radius
      real(dp), intent(in), optional :: stretch(:) !! first multiply each variable by this
      real(dp), allocatable :: offsets(:, :)
      real(dp) :: centre(model%n), values(model%m)
      integer :: j

      call model%make_explicit()
      centre = model%base + model%points(:, model%centre)
      allocate (offsets(model%n, model%m))
      do j = 1, model%m
         offsets(:, j) = model%points(:, j) - model%points(:, model%centre)
         if (present(stretch)) offsets(:, j) = offsets(:, j)*stretch
      end do
      if (present(stretch)) then
         centre = centre*stretch
         model%gradient(:) = model%gradient/stretch
         do j = 1, model%n
            model%explicit(:, j) = model%explicit(:, j)/(stretch*stretch(j))
         end do
      end if
      values = model%values(:model%m)
      call from_points(model, centre, values(model%centre), offsets, values, radius)
   end subroutine refactor

   !> Interpolate at the centre and at the best of the given points, by the least change of the
   !> model's explicit Hessian. In a direction that they miss, the model keeps its slope.
   subroutine from_points(model, centre, f, offsets, values, radius)
      type(interpolation_model), intent(inout) :: model
      real(dp), intent(in) :: centre(:), f
      real(dp), intent(in), contiguous :: offsets(:, :)
      real(dp), intent(in) :: values(:), radius
      type(orthogonal_basis) :: simplex
      type(candidate) :: point
      real(dp) :: squares(size(values)), residuals(model%capacity)
      integer :: chosen(model%n), order(size(values)), n, spanned, j, k

      n = model%n
      if (.not. (all(is_finite(model%gradient)) .and. all(is_finite(model%explicit)))) then
         model%gradient = 0
         model%explicit = 0
      end if
      call choose_simplex(offsets, radius, 1.0e-9_dp, huge(radius), simplex, chosen)
      spanned = simplex%size
      call simplex%complete()
      model%base(:) = centre
      model%centre = 1
      model%m = n + 1
      model%weights = 0
      model%points(:, 1) = 0
      model%values(1) = f
      model%points(:, 2:spanned + 1) = offsets(:, chosen(:spanned))
      model%values(2:spanned + 1) = values(chosen(:spanned))
      do j = spanned + 1, n
         simplex%r(:j - 1, j) = 0
         simplex%r(j, j) = radius
         model%points(:, j + 1) = radius*simplex%q(:, j)
         model%values(j + 1) = f + model%change(model%points(:, j + 1))
      end do
      call model%inverse%of_simplex(model%points, simplex)

      squares = sum(offsets**2, dim=1)
      squares(chosen(:spanned)) = 0
      order = ascending(squares)
      do k = 1, size(order)
         j = order(k)
         if (model%m == model%capacity) exit
         if (squares(j) <= 0) cycle
         call model%examine(offsets(:, j), point)
         if (.not. point%beta > 100*least_beta*point%beta_size) cycle
         call model%inverse%append(point)
         model%m = model%m + 1
         model%points(:, model%m) = offsets(:, j)
         model%values(model%m) = values(j)
      end do
      do k = 1, 2 ! the second pass removes what cancelled in the first
         do j = 1, model%m
            residuals(j) = (model%values(j) - f) - model%change(model%points(:, j))
         end do
         call model%correct(residuals(:model%m))
      end do
   end subroutine from_points

   !> Pick independent points that give the best gradient: a point y that adds the component v to
   !> the span costs an error like |y|^2/|v|.
   pure subroutine choose_simplex(offsets, radius, least_sine, farthest, simplex, chosen)
      real(dp), intent(in), contiguous :: offsets(:, :)
      real(dp), intent(in) :: radius     !! nearer points are no better than one at this distance
      real(dp), intent(in) :: least_sine
      real(dp), intent(in) :: farthest   !! the largest cost accepted
      type(orthogonal_basis), intent(inout) :: simplex
      integer, intent(out) :: chosen(:)  !! the first simplex%size are set
      real(dp), allocatable :: remainders(:, :)
      real(dp) :: squares(size(offsets, 2)), cost, least, length
      integer :: j, best
      logical :: accepted

      call simplex%reset(size(offsets, 1))
      allocate (remainders, source=offsets)
      squares = sum(offsets**2, dim=1)
      do while (simplex%size < size(offsets, 1))
         best = 0
         least = farthest
         do j = 1, size(squares)
            length = norm(remainders(:, j))
            if (length**2 <= least_sine**2*squares(j)) cycle
            cost = (squares(j) + (radius/100)**2)/length
            if (.not. cost < least) cycle
            best = j
            least = cost
         end do
         if (best == 0) return
         call simplex%append(offsets(:, best), 0.0_dp, accepted)
         if (.not. accepted) return
         chosen(simplex%size) = best
         associate (q => simplex%q(:, simplex%size))
            do j = 1, size(squares)
               remainders(:, j) = remainders(:, j) - dot(q, remainders(:, j))*q
            end do
         end associate
      end do
   end subroutine choose_simplex

end module trdf_interpolation_set
